"""`pvagent plan`: the best tilt, and the cheapest size."""

import typer

from agent.cli.commands.plan import size, tilt
from agent.cli.commands.plan.options import add_command
from agent.cli.commands.plan.size_options import SizeOptions

app = typer.Typer(no_args_is_help=True, help="Find the best tilt, or the cheapest system.")
add_command(app, "tilt", tilt.TiltOptions, tilt.run)
add_command(app, "size", SizeOptions, size.run)
