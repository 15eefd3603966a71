"""`pvagent forecast`."""

import typer

from agent.cli.commands.forecast import monthly, power

app = typer.Typer(
    help="Forecast power by the hour, and sunshine and yield by the month.", no_args_is_help=True
)
app.command("power")(power.command)
app.command("irradiation")(monthly.irradiation_command)
app.command("yield")(monthly.yield_command)
