"""Writes the command reference, and redraws the gallery's pictures: python docs/redraw.py"""

import os
import re
import shlex
from pathlib import Path

import click

from graded_cli.__main__ import main
from graded_cli.commands.group import COMMANDS, graded

DOCS = Path(__file__).resolve().parent


def command_reference() -> str:
    top = click.Context(graded, info_name="graded", **graded.context_settings, terminal_width=100)
    parts = ["# Commands\n\nThis page is the output of `--help`.\n", f"```text\n{graded.get_help(top)}\n```\n"]
    for name in COMMANDS:
        command = graded.get_command(top, name)
        parts.append(f"## {name}\n\n```text\n{command.get_help(click.Context(command, top, name))}\n```\n")
    return "\n".join(parts)


def redraw() -> None:
    from PIL import Image

    for line in re.findall(r"^graded (.*)$", (DOCS / "gallery.md").read_text("utf-8"), re.M):
        arguments = shlex.split(line)
        if main(arguments):
            raise SystemExit(f"failed: graded {line}")
        Image.open(arguments[-1]).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(
            arguments[-1], optimize=True
        )


if __name__ == "__main__":
    os.chdir(DOCS.parent)
    (DOCS / "commands.md").write_text(command_reference(), "utf-8")
    redraw()
