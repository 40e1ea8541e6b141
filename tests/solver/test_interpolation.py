"""The interpolated product against the direct one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.solver import interpolation
from tests.support import FINITE, example, random_layer, stack_of


def quarter_waves(random, count):
    return [{"n": (2.35, 1.46)[i % 2], "qwot": 1 + 1e-3 * random.normal()} for i in range(count)]


def cavity(random):
    mirror = quarter_waves(random, 2 * random.integers(5, 12) + 1)
    return [*mirror, {"n": 1.46, "qwot": 2}, *mirror[::-1]]


def films(random, materials):
    return [{"n": materials[random.integers(len(materials))], "thickness": random.uniform(5, 150)} for _ in range(30)]


STACKS = {
    "deep mirror": lambda r: quarter_waves(r, r.integers(60, 400)),
    "narrow resonance": cavity,
    "buried resonance": lambda r: [*quarter_waves(r, 20), {"n": 1.7, "thickness": 333}, *cavity(r)],
    "metals": lambda r: films(r, [2.3, 1.4, 1.7, 1.5, {"n": 0.1, "k": 3.5}]),
    "tables": lambda r: films(r, ["Ta2O5", "SiO2", "Ag"]),
    "formulas": lambda r: films(r, [{"cauchy": [2.2, 0.03]}, {"sellmeier": [[1.1, 0.01]]}]),
    "thick layer": lambda r: [*films(r, [2.3, 1.4]), {"n": 1.5, "thickness": 4e4}],
    "closed forms": lambda r: [
        random_layer(kind, r.integers(99)) for kind in FINITE if kind not in ("ramp", "table", "formula")
    ],
}
GRIDS = {
    "octave": lambda r: np.linspace(400, 800, 700),
    "narrow": lambda r: np.linspace(549.9, 550.1, 500),
    "unsorted": lambda r: np.r_[r.uniform(420, 900, 300), np.linspace(549.97, 550.03, 200), 550, 550],
    "wide": lambda r: np.geomspace(360, 1700, 400),
}


def both_ways(monkeypatch, compute):
    fast = compute()
    monkeypatch.setattr(interpolation, "suits", lambda light: False)
    return fast, compute()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("kind", STACKS)
def test_the_fast_way_keeps_its_promise(monkeypatch, kind, grid, seed):
    random = np.random.default_rng(seed)
    stack, wavelengths = stack_of(*STACKS[kind](random)), GRIDS[grid](random)
    angles = [0] if kind == "closed forms" else [0, 50]
    names = ["r_re", "r_im", "OD"]
    fast, direct = both_ways(monkeypatch, lambda: graded.columns(stack, names, wavelengths, angles, "p"))
    for name in names:  # an error in OD is one of T in relative terms
        assert_allclose(fast[name], direct[name], atol=5e-11, rtol=1e-13)


def test_a_grid_over_five_decades(monkeypatch):
    stack = example("rugate-notch-30")
    fast, direct = both_ways(monkeypatch, lambda: graded.spectrum(stack, np.geomspace(50, 5e6, 900)).r)
    assert_allclose(fast, direct, atol=5e-11)


def test_delays_and_integrated_layers(monkeypatch):
    stack, names = example("chirped-mirror"), ["R", "gd_fs", "gdd_fs2", "tod_fs3"]
    fast, direct = both_ways(
        monkeypatch, lambda: graded.columns(stack, names, np.linspace(600, 1100, 150), [0, 20], "p")
    )
    for name in names:
        assert_allclose(fast[name], direct[name], atol=1e-9 * np.abs(direct[name]).max())


def test_an_ordinary_stack_is_interpolated(monkeypatch):
    taken, extend = [], interpolation.Band.extend
    monkeypatch.setattr(interpolation.Band, "extend", lambda *arguments: taken.append(extend(*arguments)) or taken[-1])
    graded.spectrum(example("rugate-notch-70"))
    assert taken == [True]
