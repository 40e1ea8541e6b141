"""Against the tmm package, direct integration and closed forms."""

from itertools import pairwise

import numpy as np
import pytest
import tmm
from numpy.testing import assert_allclose
from scipy.integrate import dblquad
from scipy.interpolate import CubicSpline

import graded_cli as graded
from tests.support import KINDS, WAVELENGTHS, C, example, maxwell, random_stack, stack_of

SILICA = {"sellmeier": [[0.6961663, 0.00467914826], [0.4079426, 0.0135120631], [0.8974794, 97.9340025]]}


def random_films(random, count):
    """Layers, and their indices and thicknesses as tmm takes them."""
    n, d = random.uniform(0.3, 3, count), random.uniform(5, 200, count)
    k = random.choice([0, 0, 0.01, 1.5], count)
    return [{"n": a, "k": b, "thickness": c} for a, b, c in zip(n, k, d)], list(n + 1j * k), list(d)


@pytest.mark.parametrize("seed", range(25))
def test_uniform_stacks_agree_with_tmm(seed):
    random = np.random.default_rng(seed)
    layers, n, d = random_films(random, random.integers(1, 7))
    incident, substrate = random.uniform(1, 1.8), complex(random.uniform(1, 4), random.choice([0, 0.5]))
    angle, side = random.uniform(0, 88), "sp"[seed % 2]
    stack = stack_of(*layers, incident=incident, substrate={"n": substrate.real, "k": substrate.imag})
    absorbers = [f"A{i + 1}" for i in range(len(layers))]
    depths = random.uniform(0, sum(d) + 50, 5)
    for wavelength in WAVELENGTHS:
        media = [incident, *n, substrate], [np.inf, *d, np.inf], np.radians(angle), wavelength
        peer = tmm.coh_tmm(side, *media)
        own = graded.columns(
            stack, ["R", "T", "r_re", "r_im", "psi_deg", "delta_deg", *absorbers], wavelength, angle, side
        )
        # tmm has the other sign of time, and of r for p light.
        assert_allclose(own["r_re"] + 1j * own["r_im"], np.conj(peer["r"]) * (1 if side == "s" else -1), atol=1e-12)
        assert_allclose([own["R"][0], own["T"][0]], [peer["R"], peer["T"]], atol=1e-12)
        assert_allclose([own[name][0] for name in absorbers], tmm.absorp_in_each_layer(peer)[1:-1], atol=1e-12)
        assert_allclose(own["psi_deg"], np.degrees(tmm.ellips(*media)["psi"]), atol=1e-9)
        fields = [tmm.position_resolved(*tmm.find_in_structure_with_inf(media[1], z), peer) for z in depths]
        wanted = [sum(abs(at[part]) ** 2 for part in ("Ex", "Ey", "Ez")) for at in fields]
        assert_allclose(graded.field(stack, wavelength, depths, angle, side)["intensity"], wanted, atol=1e-10)


@pytest.mark.parametrize("seed", range(20))
def test_thick_substrates_agree_with_tmm(seed):
    random = np.random.default_rng(seed)
    (front, n, d), (back, m, e) = random_films(random, 3), random_films(random, 2)
    slab, angle, side = complex(random.uniform(1.4, 2), random.choice([0, 2e-5])), random.uniform(0, 80), "sp"[seed % 2]
    stack = stack_of(
        *front, substrate={"n": slab.real, "k": slab.imag}, back={"thickness": "1mm", "exit": 1.33, "layers": back}
    )
    own = graded.columns(stack, ["R", "T", "A1", "A2", "A3"], 600, angle, side)
    peer = tmm.inc_tmm(
        side, [1, *n, slab, *m, 1.33], [np.inf, *d, 1e6, *e, np.inf], list("icccicci"), np.radians(angle), 600
    )
    assert_allclose([own["R"][0], own["T"][0]], [peer["R"], peer["T"]], atol=1e-8)
    assert_allclose([own[f"A{i}"][0] for i in (1, 2, 3)], tmm.inc_absorp_in_each_layer(peer)[1:4], atol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("angle", "side"), [(0, "s"), (50, "p")])
def test_every_kind_agrees_with_direct_integration(kind, angle, side):
    stack = random_stack(kind, 7, incident=1.2)
    rows = graded.profile(stack)["z_nm"]
    end = sum(layer.thickness for layer in stack.deep_layers)
    surfaces = np.unique(np.r_[0, rows[1:][np.diff(rows) < 1e-9], end].round(10))
    pieces = []
    for front, back in pairwise(surfaces):
        z = np.linspace(front + 1e-9, back - 1e-9, 6001)
        pieces.append(CubicSpline(z, graded.profile(stack, z)["n"]))
    bulk = stack.resolved.substrate.at(550).real
    r, t = maxwell(lambda z: pieces[np.searchsorted(surfaces, z) - 1](z), surfaces, 1.2, bulk, WAVELENGTHS, angle, side)
    own = graded.spectrum(stack, WAVELENGTHS, angle, side)
    assert_allclose(own.r, r, atol=2e-8)
    if not stack.half_space:
        assert_allclose(own.t, t, atol=2e-8)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6, 1e-8, 1e-10])
def test_the_integrator_keeps_its_tolerance(tolerance):
    stack = stack_of({"type": "ramp", "n": [1.2, 3.0], "k": 0.01, "thickness": 2500}, incident=1.5)
    r, t = maxwell(lambda z: 1.2 + 1.8 * z / 2500 - 0.01j, [0, 2500], 1.5, 1.52, WAVELENGTHS, 60, "p")
    own = graded.spectrum(stack, WAVELENGTHS, 60, "p", tolerance)
    assert np.abs([own.r - r, own.t - t]).max() < tolerance


def test_a_millimetre_of_silica_has_its_textbook_dispersion():
    stack = stack_of({"n": "fused-silica", "thickness": "1mm"}, incident="fused-silica", substrate="fused-silica")
    found = graded.columns(stack, ["gdd_fs2", "tod_fs3"], 800, beam="transmitted")
    assert (round(found["gdd_fs2"][0], 2), round(found["tod_fs3"][0], 1)) == (36.16, 27.5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("beam", ["reflected", "transmitted"])
def test_delays_are_the_derivatives_of_the_phase(kind, beam):
    stack = random_stack(kind, 3, incident={"cauchy": [1.1, 0.01]}, materials={"H": {"cauchy": [2, 0.03]}, "L": SILICA})
    steps = np.linspace(-0.01, 0.01, 13)
    names = ["phase_deg", "gd_fs", "gdd_fs2", "tod_fs3"]
    found = graded.columns(
        stack, names, 2 * np.pi * C / (3.0 + steps), 35 * (beam == "reflected"), "p", 1e-11, beam=beam
    )
    fitted = np.polynomial.Polynomial.fit(steps, -np.unwrap(np.radians(found["phase_deg"])), 8)
    for order, name in enumerate(names[1:], 1):
        assert_allclose(found[name][6], fitted.deriv(order)(0), rtol=1e-5, atol=1e-5)


def test_one_wavelength_gives_the_delays_of_a_fine_grid():
    stack, grid = example("chirped-mirror"), np.linspace(600, 1200, 2001)
    whole, alone = graded.spectrum(stack, grid), graded.spectrum(stack, grid[700])
    assert_allclose(
        [alone.gd[0], alone.gdd[0], alone.tod[0]], [whole.gd[700], whole.gdd[700], whole.tod[700]], rtol=1e-8
    )


@pytest.mark.parametrize(("axis", "cone"), [(0, 20), (10, 20), (40, 15)])
def test_a_cone_is_the_mean_over_its_rays(axis, cone):
    a, c = np.radians([axis, cone])

    def fresnel(azimuth, tilt):
        cos = np.cos(a) * np.cos(tilt) + np.sin(a) * np.sin(tilt) * np.cos(azimuth)
        q = np.sqrt(1.52**2 - 1 + cos**2)
        return ((cos - q) / (cos + q)) ** 2 * np.sin(tilt)

    wanted = dblquad(fresnel, 0, c, 0, np.pi)[0] / (np.pi * (1 - np.cos(c)))
    found = graded.columns(stack_of(), ["R", "OD"], 550, axis, "s", cone=cone)
    assert_allclose([found["R"][0], 1 - 10 ** -found["OD"][0]], wanted, atol=1e-7)


def test_the_gaps_of_a_quarter_wave_cell():
    stack = stack_of({"n": 2.35, "qwot": 1}, {"n": 1.46, "qwot": 1})
    half_width = 2 / np.pi * np.arcsin((2.35 - 1.46) / (2.35 + 1.46))
    wanted = [[550 / (order + half_width), 550 / (order - half_width), np.log(2.35 / 1.46)] for order in (3, 1)]
    assert_allclose(graded.gaps(stack, [150, 900]), wanted, rtol=1e-10)  # the even orders are closed
    assert np.isnan(graded.gaps(stack, [550, 900])[0, 0])
    assert_allclose(graded.bands(stack, 550)["decay"], np.log(2.35 / 1.46))


def test_a_gap_narrower_than_any_grid_is_found():
    ((short, long, _),) = graded.gaps(stack_of({"n": 1.5001, "qwot": 1}, {"n": 1.5, "qwot": 1}), [400, 800])
    assert_allclose(long - short, 550 * 4 / np.pi * 0.0001 / 3.0001, rtol=1e-5)


def test_colours():
    grey = graded.color(stack_of(substrate=1.5))
    # The white point of D65, and L* of 4%.
    assert_allclose(
        [grey[name][0] for name in ("Y", "x", "y", "L", "a", "b")],
        [4, 0.3127, 0.3290, 23.672, 0, 0],
        atol=2e-4,
        rtol=1e-4,
    )
    assert graded.color(stack_of(substrate=1), beam="transmitted")["hex"][0] == "#ffffff"
    gold = graded.color(stack_of(substrate="Au"))
    assert gold["b"][0] > 30 > gold["a"][0] > 0


@pytest.mark.parametrize(("chirp", "bounces"), [(0, 1), (-723.2, 2), (500, 3)])
def test_a_gaussian_pulse_broadens_in_silica_as_the_textbook_says(chirp, bounces):
    stack = stack_of({"n": SILICA, "thickness": "10mm"}, incident=SILICA, substrate=SILICA)
    found = graded.pulse(stack, 800, 50, chirp, bounces, beam="transmitted")
    for duration, gdd in ((found.incident_duration, chirp), (found.outgoing_duration, chirp + 361.62 * bounces)):
        assert_allclose(duration, 50 * np.hypot(1, 4 * np.log(2) * gdd / 50**2), rtol=3e-4)
    assert_allclose([found.energy, found.delay], [1, 48938.7 * bounces], rtol=1e-4)
    assert_allclose(found.outgoing.max(), found.incident_duration / found.outgoing_duration, rtol=2e-3)


def test_an_echo_lands_at_its_time():
    found = graded.pulse(stack_of({"n": 1.5, "thickness": "0.3mm"}, substrate=1), 800, 20)
    echo = found.time > 1000
    assert_allclose(found.time[echo][found.outgoing[echo].argmax()], 2 * 1.5 * 3e5 / C, atol=1)
    assert_allclose(found.outgoing[echo].max(), 0.96**2 * 0.04, rtol=1e-3)


def test_an_opaque_cell_is_one_gap():
    ((short, long, decay),) = graded.gaps(stack_of({"n": 0.2, "k": 3.4, "thickness": "100um"}), [500, 600])
    assert np.isnan([short, long]).all()
    assert_allclose(decay, 2 * np.pi * 3.4 * 1e5 / 500)


def test_a_long_mixed_table_with_its_own_loss():
    """Each of its points is a medium of its own, in blocks."""
    depths, n, k = np.arange(6) * 200.0, np.array([1.6, 2.0, 1.7, 2.1, 1.55, 1.9]), np.array([1, 2, 0, 3, 1, 2]) / 100
    layer = {"type": "table", "depths": depths, "n": n, "k": k}
    plain, mixed = (
        graded.spectrum(stack_of(layer | keys), WAVELENGTHS, 20, "p").r for keys in ({}, {"mix": [1.4, 2.3]})
    )
    wanted, _ = maxwell(lambda z: np.interp(z, depths, n - 1j * k), depths, 1, 1.52, WAVELENGTHS, 20, "p")
    assert_allclose([plain, mixed], [wanted, wanted], atol=1e-8)
