"""--watch, driven by a script of saves in place of its pauses."""

import os
from pathlib import Path

import pytest

from graded_cli.commands import watch

STACK = "substrate: {file: glass.csv}\nwavelengths: 550\n"


def glass(n):
    Path("glass.csv").write_text(f"nm,n\n400,{n}\n800,{n}\n")


def test_each_save_runs_again_and_a_broken_file_does_not_end_it(cli, monkeypatch):
    def renamed():
        Path("new").write_text("substrate: 4.0\nwavelengths: 550\n")
        os.replace("new", "stack.yaml")

    saves = [lambda: glass("3.0000"), lambda: Path("stack.yaml").write_text("substrat: 2"), Path("stack.yaml").unlink]
    seen = []

    def script():
        for save in [*saves, renamed, None]:
            seen.append(float(Path("out.csv").read_text().split(",")[-1]))
            if not save:
                raise KeyboardInterrupt
            save()
            yield from range(2)  # the change is seen, and then found at rest

    glass(1.5)
    monkeypatch.setattr(watch, "_pause", script().__next__)
    run = cli("spectrum", "stack.yaml", "-c", "R", "-o", "out.csv", "--watch", stack=STACK)
    assert run.status == 0 and seen == pytest.approx([0.04, 0.25, 0.25, 0.25, 0.36])
    assert "did you mean 'substrate'" in run.err and (run.err.count(" done;"), run.err.count(" failed;")) == (3, 2)


@pytest.mark.parametrize(
    ("line", "stdin", "words"),
    [("stack.yaml", None, "in a pipe"), ("-o out.csv", STACK, "standard input"), (". -o out.csv", None, "ordinary")],
)
def test_what_cannot_be_watched(cli, line, stdin, words):
    run = cli("spectrum", *line.split(), "--watch", stack=STACK, stdin=stdin)
    assert run.status == 2 and words in run.err
