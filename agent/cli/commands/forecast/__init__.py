"""`pvagent forecast`."""

import typer

from agent.cli.commands.forecast import monthly

app = typer.Typer(help="Forecast sunshine and yield by the month.", no_args_is_help=True)
app.command("irradiation")(monthly.irradiation_command)
app.command("yield")(monthly.yield_command)
