"""The `graded` command. A subcommand's module is imported only when it is used."""

from __future__ import annotations

from importlib import import_module
from keyword import iskeyword

import click

from graded_cli.errors import quoted, suggestion

# Each command, in the order of the help, with its module.
COMMANDS = {
    "spectrum": "spectrum",
    "gd": "spectrum",
    "gdd": "spectrum",
    "profile": "profile",
    "field": "profile",
    "edges": "edges",
    "bands": "bands",
    "color": "color",
    "pulse": "pulse",
    "check": "check",
    "example": "catalogue",
    "material": "catalogue",
    "schema": "catalogue",
    "spline": "convert",
    "import": "convert",
    "export": "convert",
    "report": "report",
    "optimize": "optimize",
    "data": "data",
    "fit": "fit",
    "characterize": "characterize",
    "tolerance": "tolerance",
    "monitor": "monitor",
    "diagnose": "diagnose",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            return getattr(
                import_module(f"graded_cli.commands.{COMMANDS[cmd_name]}"), cmd_name + "_" * iskeyword(cmd_name)
            )
        if not ctx.resilient_parsing and not cmd_name.startswith("-"):
            is_file = cmd_name.endswith((".yaml", ".yml", ".json"))
            cure = f"try graded spectrum {cmd_name}" if is_file else suggestion(cmd_name, COMMANDS)
            ctx.fail(f"unknown command {quoted(cmd_name)}; {cure}")
        return None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="graded", message="graded %(version)s")
def graded() -> None:
    """Thin-film design with exact transfer matrices for graded layers.

    \b
      graded example rugate-notch-70 > notch.yaml
      graded spectrum notch.yaml
      graded gdd notch.yaml -w 520:545:0.1 -o gdd.png

    Lengths are in nm and angles in degrees. At a terminal you get a plot or a table; in a pipe, CSV.
    """
