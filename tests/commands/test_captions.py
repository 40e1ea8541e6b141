"""A plot or a table at the terminal states the conditions of its numbers."""

from pathlib import Path

import pytest

STACK = "substrate: 1.52\nwavelengths: 500:600:50\nlayers: [{n: Ag, thickness: 10}]"


@pytest.mark.parametrize(
    ("command", "caption"),
    [
        ("spectrum", "normal incidence, from the front"),
        ("spectrum -a 45 -p p --reverse", "45° incidence, p light, from behind"),
        ("spectrum -a 0,45 -p s", "s light, from the front"),
        ("spectrum -p s --sweep angle=10,20", "s light, from the front"),
        ("spectrum --cone 5", "normal incidence, from the front, averaged over a cone of half-angle 5°"),
        ("edges --bandwidth 2", "normal incidence, from the front, averaged over a bandwidth of 2 nm"),
        ("field --at 5", "at 550 nm, normal incidence, from the front"),
        ("profile --at 5", "at 550 nm"),
        ("pulse --bounces 2", "at 550 nm, chirp 0 fs², reflected beam, 2 bounces, normal incidence, from the front"),
        ("color", "reflected beam, normal incidence, from the front, illuminant D65, 2° observer"),
        (
            "spectrum -w 1800 --extrapolate --sweep layers.1.thickness=9,10 -j 2",
            "normal incidence, from the front; Ag extrapolated up to 1800 nm",
        ),
    ],
)
def test_a_table(cli, command, caption):
    lines = cli(*command.split(), "--format", "table", stack=STACK).out.splitlines()
    assert caption in (lines[1], " ".join(lines[1:3]))  # a long one takes two lines


def test_a_figure(cli):
    cli("spectrum", "-a", "45", "-p", "p", "--bandwidth", "2", "-o", "plot.svg", stack=STACK)
    assert "45° incidence, p light, from the front, averaged over a bandwidth" in Path("plot.svg").read_text("utf-8")


def test_a_table_from_no_batch(cli):
    run = cli("material", "Ag", "-w", "1800", "--extrapolate", "--format", "table")
    assert "Ag extrapolated up to 1800 nm" in run.out and run.err.count("extrapolated") == 1


def test_workers_tell_of_data_without_k(cli):
    run = cli("spectrum", "-c", "A", "-w", "1064", "--sweep", "layers.1.n=SiO2,2", "-j", "2", stack=STACK)
    assert run.err.count("SiO2 hold no k at 1064 nm") == 1
