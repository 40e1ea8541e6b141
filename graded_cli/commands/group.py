"""The `graded` command. A subcommand's module is imported only when it is used."""

from __future__ import annotations

from importlib import import_module
from keyword import iskeyword

import click

from graded_cli.errors import quoted, suggestion

# By job: each command, with its module.
_JOBS = {
    "Calculate": {
        "spectrum": "spectrum",
        "gd": "spectrum",
        "gdd": "spectrum",
        "edges": "edges",
        "color": "color",
        "field": "profile",
        "pulse": "pulse",
        "bands": "bands",
    },
    "Write a stack": {
        "example": "catalogue",
        "material": "catalogue",
        "check": "check",
        "profile": "profile",
        "spline": "convert",
        "schema": "catalogue",
    },
    "Design and make": {"view": "view", "optimize": "optimize", "tolerance": "tolerance", "monitor": "monitor"},
    "Measure": {"data": "data", "fit": "fit", "characterize": "characterize", "diagnose": "diagnose"},
    "Exchange": {"import": "convert", "export": "convert", "report": "report"},
}
COMMANDS = {name: module for commands in _JOBS.values() for name, module in commands.items()}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, COMMANDS))
        for job, names in _JOBS.items():
            commands = filter(None, (self.get_command(ctx, name) for name in names))
            with formatter.section(job):
                formatter.write_dl([(f"{each.name:{width}}", each.get_short_help_str(100)) for each in commands])

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            module = import_module(f"graded_cli.commands.{COMMANDS[cmd_name]}")
            return getattr(module, f"{cmd_name}_" if iskeyword(cmd_name) else cmd_name)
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
