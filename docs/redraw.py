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


def draw_level_cut() -> None:
    """Draw the worked example of a cut by level."""
    import numpy as np
    from matplotlib.figure import Figure

    import graded_cli

    film = graded_cli.loads("substrate: 1.52\nlayers: [{n: 2.1, thickness: 165}]")
    depths = np.linspace(0, 165, 331)
    signal = 100 * graded_cli.Model(film, "T", [550], parameters=["layers.1.thickness"])(depths[:, None])["T"].ravel()
    low, high, stop = signal.min(), signal.max(), signal[-1]
    figure = Figure(figsize=(6.4, 3), layout="constrained")
    axes = figure.add_subplot(xlabel="Deposited (nm)", ylabel="T (%)", xlim=(0, 225))
    axes.plot(depths, signal)
    axes.plot(165, stop, "o")
    for level, name in ((low, "turning point"), (high, "last turning point"), (stop, "stop")):
        axes.axhline(level, color="grey", linewidth=0.6, linestyle=":")
        axes.text(222, level + 0.3, f"{name}, {level:.1f}%", ha="right", fontsize=9)
    for x, end, name in ((131, low, "swing"), (172, stop, f"{(high - stop) / (high - low):.3f} of it")):
        axes.annotate("", (x, end), (x, high), arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0})
        axes.text(x + 2, end + 4, name, fontsize=9)
    axes.set_ylim(75, 98)
    figure.savefig(DOCS / "images/level-cut.png", dpi=100)


def redraw() -> None:
    from PIL import Image

    draw_level_cut()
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
