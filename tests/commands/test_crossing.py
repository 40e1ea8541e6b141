"""Every command with every kind of layer and every feature: each works, or is refused with its reason."""

import numpy as np
import pytest

import graded_cli as graded
from tests.support import KINDS, LETTERS, is_half_space, random_layer, text_of

COMMANDS = [
    "spectrum -c R,T,A,OD,A1,A2",
    "spectrum --cone 3 -w 550",
    "spectrum -c psi_deg,delta_deg",
    "spectrum --bandwidth 5 -w 550",
    "spectrum --reverse -c R,A2",
    "edges -c R --level 1e-9",
    "gdd",
    "profile -c z_nm,xi_nm,n,k,admittance,layer",
    "field --at -10:700:71",
    "bands",
    "bands --gaps",
    "color -w 400:700:50",
    "pulse --duration 30",
    "check",
    "tolerance --runs 2 --index-error 0.01",
    "tolerance --sensitivity",
    "optimize --time-limit 0.01",
    "export --to slices --tolerance 1e-2",
    "export --to zemax --tolerance 1e-2",
    "export --to two-material --tolerance 0.3 --materials 1.3,2.4",
    "export --to recipe --materials 1.3,2.4",
]
FEATURES = ["plain", "dispersion", "back", "oblique", "repeat", "plates"]


def refusal(command, half_space, feature):
    if feature == "plates" and command.startswith("bands") and not half_space:
        return "incoherent"
    if half_space and feature in ("back", "repeat"):
        return "half-space"
    if half_space and (command.startswith("bands") or "recipe" in command or "--reverse" in command):
        return "half-space"
    if feature in ("back", "plates") and command.split()[0] in ("gdd", "pulse"):
        return "incoherent"
    return None


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("kind", KINDS)
def test_crossing(cli, counted_clock, kind, feature):
    layer = random_layer(kind, 3)
    half_space = is_half_space(layer)
    keys = {"materials": LETTERS, "wavelengths": "500:600:50", "targets": [{"quantity": "R", "at_most": 0}]}
    keys |= {} if half_space else {"substrate": 1.52}
    if feature == "dispersion":
        keys["materials"] = {"H": {"cauchy": [2.3, 0.02], "k": 1e-3}, "L": {"cauchy": [1.3, 0.002]}}
        layer |= {"n": "H"} if kind == "uniform" else {} if kind in ("repeat", "formula") else {"mix": ["L", "H"]}
    keys |= {"back": {"thickness": "1mm", "layers": [layer]}} if feature == "back" else {}
    keys |= {"angle": 30, "polarization": "p"} if feature == "oblique" else {}
    layer = {"type": "repeat", "times": 2, "layers": [layer]} if feature == "repeat" else layer
    plates = [{"n": n, "thickness": "1mm", "incoherent": True} for n in (1.5, 1) if feature == "plates"]
    text = text_of({"n": 1.38, "thickness": 70, "vary": {"thickness": [50, 120]}}, *plates, layer, **keys)
    for command in COMMANDS:
        run = cli(*command.split(), stack=text)
        if reason := refusal(command, half_space, feature):
            assert run.status in (1, 2) and reason in run.err and not run.out, command
        else:
            assert run.status == 0 and run.out and "nan" not in run.out, (command, run.err)


@pytest.mark.parametrize("name", graded.examples())
def test_every_example_runs(cli, name):
    text = cli("example", name).out
    run = cli("spectrum", stdin=text)
    assert run.err == "" and np.isfinite(run.column("R")).all()
    assert cli("check", stdin=text).status == cli("profile", "--at", 0, stdin=text).status == 0


@pytest.mark.parametrize("name", ["line-taper", "acoustic-matching", "water-shelf"])
def test_other_waves_work_or_say_why_not(cli, name):
    path, frequency = graded.examples()[name], graded.load(graded.examples()[name]).frequencies.extremes[1]
    for command in ("gdd", "profile", "bands --gaps", "tolerance --runs 2", f"field -f {frequency}"):
        assert cli(*command.split(), path).rows
    for command in ("color", "pulse", "export --to slices", "spectrum -a 10", "spectrum -w 500", "field"):
        run = cli(*command.split(), path)
        assert run.status == 2 and ";" in run.err
