from pathlib import Path

import numpy as np
import pytest
import tmm
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.design.point import DesignPoint
from graded_cli.design.varied import Varied
from graded_cli.measuring.instrument import Measurement, calibration
from graded_cli.measuring.joint import JointFit
from graded_cli.reading.scans import Scan
from tests.support import stack_of, text_of

GRID = np.linspace(420, 900, 121)
SILICON = {"n": 3.9, "k": 0.02}


def film(thickness, bounds=(10, 1500), n=2.0):
    return {"n": n, "thickness": thickness, "vary": {"thickness": list(bounds)}}


def waves(thickness, wavelengths, angle, substrate=3.9 + 0.02j):
    """r for s and p light, by Airy's formula."""
    q = np.sqrt(np.array([1, 2, substrate], complex) ** 2 - np.sin(np.radians(angle)) ** 2)
    turn = np.exp(4j * np.pi * q[1] * thickness / wavelengths)
    for y in (q, q / np.array([1, 2, substrate]) ** 2):
        a, b = (y[:2] - y[1:]) / (y[:2] + y[1:])
        yield (a + b * turn) / (1 + a * b * turn)


def test_psi_and_delta_at_three_angles_give_the_thickness_from_afar():
    random, scans, grid = np.random.default_rng(0), [], GRID[::3]
    for angle in (55, 65, 75):
        rows = [tmm.ellips([1, 2, 3.9 + 0.02j], [np.inf, 873.4, np.inf], np.radians(angle), w) for w in grid]
        psi, delta = (np.degrees([row[key] for row in rows]) for key in ("psi", "Delta"))
        delta = (180 - delta + random.normal(0, 0.1, len(grid))) % 360  # tmm's Δ is the supplement
        scans += [Scan("", "psi_deg", angle, None, grid, psi + random.normal(0, 0.03, len(grid)))]
        scans += [Scan("", "delta_deg", angle, None, grid, delta - 360 * (angle == 65))]
    found = graded.fit_scans(stack_of(film(40), substrate=SILICON), scans)
    assert abs(found.values["layers.1.thickness"] - 873.4) < min(0.1, 4 * found.errors["layers.1.thickness"])
    assert 0.7 < found.reduced_chi2 < 1.4 and not found.undetermined


@pytest.mark.parametrize("stated", [True, False])
def test_two_thirds_of_fits_lie_within_one_standard_error(stated):
    stack, random, inside = stack_of(film(431), substrate=1.5), np.random.default_rng(1), []
    power, model = abs(next(waves(431, GRID, 0, 1.5))) ** 2, Varied(stack.resolved)
    noises = np.linspace(0.0005, 0.004, len(GRID)) if stated else np.full(len(GRID), 0.002), np.full(len(GRID), 0.01)
    for _ in range(200):
        r, t = (
            Scan("", name, 0, "s", GRID, random.normal(values, noise), noise if stated else None)
            for name, values, noise in zip("RT", (1.01 * power, 1 - power), noises)
        )
        joint = JointFit(stack, [Measurement(r, scale=(0.9, 1.1)), t])
        summary = joint.summary(model, joint.refined(model, model.start + 1).x)
        inside.append(np.abs(summary.values - [431, 1.01]) < summary.errors)
    assert_allclose(np.mean(inside, axis=0), 0.683, atol=0.08)  # 2.4 standard deviations of a share of 200


@pytest.mark.parametrize("thickness", [300, 12_000, 150_000])
def test_a_bandwidth_agrees_with_direct_integration(thickness):
    """At 12 µm the fringes are about one bandwidth apart, and at 150 µm a tenth."""
    grid, shifts = np.linspace(500, 520, 9), np.linspace(-15, 15, 6001)
    weights = 0.5 ** ((shifts / 2.5) ** 2) / np.sum(0.5 ** ((shifts / 2.5) ** 2))
    s, p = waves(thickness, grid[:, None] + shifts, 60)
    rs, rp, cross = abs(s) ** 2 @ weights, abs(p) ** 2 @ weights, (s * p.conj()) @ weights
    wanted = {"R": rs, "psi_deg": np.degrees(np.arctan2(2 * abs(cross), rs - rp)) / 2}
    wanted["delta_deg"] = np.degrees(np.angle(cross))
    stack = stack_of(film(thickness, (10, 2e5)), substrate=SILICON)
    scans = [Measurement(Scan("", name, 60, "s", grid, values), 5) for name, values in wanted.items()]
    for fit, limit in zip(JointFit(stack, scans).settled(stack).fits(stack), (1e-5, 1e-3, 1e-3)):
        assert np.abs(fit.residuals).max() < limit


@pytest.mark.parametrize("quantity", ["T", "OD", "psi_deg", "delta_deg", "phase_deg"])
def test_blurred_slopes_are_those_of_the_residuals(quantity):
    stack = stack_of(film(900), {"type": "ramp", "n": [1.6, 2], "thickness": 80})
    model, scan = Varied(stack.resolved), Scan("", quantity, 65, "p", GRID[::9], np.zeros(14))
    joint = JointFit(stack, [Measurement(scan, 20)])
    above, below = (joint.excess(model.build(model.start + step))[0] for step in (1e-3, -1e-3))
    slopes = joint.jacobian(DesignPoint(model, model.start))[:, 0]
    assert_allclose(slopes, (above - below) / 2e-3, atol=1e-4 * np.abs(slopes).max())


def test_scale_and_offset_are_those_of_bounded_least_squares():
    from scipy.optimize import lsq_linear

    random = np.random.default_rng(2)
    for _ in range(200):
        curve, noise = random.random(9), random.uniform(0.5, 2, 9)
        values = random.normal(1, 0.2) * curve + random.normal(0, 0.1) + random.normal(0, 0.05, 9)
        each = Measurement(Scan("", "T", 0, "s", GRID[:9], values), 0, (0.9, 1.1), (-0.05, 0.05))
        best = lsq_linear(np.c_[curve / noise, 1 / noise], values / noise, ([0.9, -0.05], [1.1, 0.05]), "bvls")
        assert_allclose(calibration(each, curve, noise), best.x, atol=1e-9)


def test_listed_files_of_a_graded_mixture_on_a_slab(cli):
    layer = {"type": "ramp", "n": [1.8, 2], "mix": ["SiO2", "Ta2O5"], "vary": {"thickness": [200, 500]}}
    slab, random = {"substrate": 1.52, "back": {"thickness": "1mm"}}, np.random.default_rng(3)
    true = stack_of(layer | {"thickness": 431}, **slab)
    t, r = 0.99 * graded.spectrum(true, GRID).T, graded.spectrum(true, GRID, 45, "p").R + 0.003
    for name, values in (("T", t), ("R", r)):
        rows = np.c_[GRID, random.normal(values.ravel(), 5e-4)]
        np.savetxt(f"{name}.csv", rows, delimiter=",", header=f"nm,{name}", comments="")
    listed = [
        {"file": "T.csv", "noise": "0.05%", "scale": [0.98, 1.02]},
        {"file": "R.csv", "angle": 45, "polarization": "p", "offset": 0.003},
    ]
    text = text_of(layer | {"thickness": 250}, measurements=listed, **slab)
    run = cli("fit", "stack.yaml", "-o", "-", "-o", "fit.csv", "-o", "fit.png", stack=text)
    assert abs(graded.loads(run.out).layers[0].thickness - 431) < 0.3 and "warning" not in run.err
    assert "scans.1.scale = 0.99" in run.err or "scans.1.scale = 0.989" in run.err
    assert "stated noise 0.0005" in run.err and "scan 2, R at 45°, p in R.csv" in run.err
    assert Path("fit.csv").read_text().partition("\n")[0].endswith("model,residual,scan,quantity,noise")
    assert cli("fit", "stack.yaml", stack=run.out).out.count("#") == run.out.count("#")
    assert "is an input" in cli("fit", "stack.yaml", "-o", "T.csv", stack=text).err
    assert "measurements.1.angle" in cli("fit", "stack.yaml", "-a", "0", stack=text).err


def test_a_bare_substrate_gives_no_confident_film():
    """With this noise the best valley has a modest error of its own, and only its rivals give it away."""
    layer = film(300, (50, 900), {"n": 1.8, "vary": {"n": [1.3, 2.4]}})
    found = graded.fit(stack_of(layer, substrate=1.5), GRID, np.random.default_rng(2).normal(0.04, 5e-4, len(GRID)))
    assert "layers.1.thickness" in found.undetermined


def test_one_wavelength_cannot_tell_the_order(cli):
    rows = "".join(f"633,{value}\n" for value in abs(next(waves(50, 633, 0, 1.5))) ** 2 + np.array([-1e-4, 0, 1e-4]))
    run = cli("fit", "stack.yaml", "-", stack=text_of(film(40), substrate=1.5), stdin="nm,R\n" + rows)
    assert "fits as well" in run.err and "±" not in run.err


def test_a_thin_film_ties_its_index_to_its_thickness():
    measured = np.random.default_rng(0).normal(abs(next(waves(8, GRID, 0, 1.5))) ** 2, 1e-5)
    found = graded.fit(stack_of(film(9, (2, 20), {"n": 1.9, "vary": {"n": [1.7, 2.4]}}), substrate=1.5), GRID, measured)
    assert list(found.correlated.values()) == [pytest.approx(-1, abs=0.01)]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"scale": [1.1, 0.9]}, "write [lowest, highest]"),
        ({"bandwidth": 400}, "below a quarter"),
        ({"wavelengths": "900:950"}, "give `wavelengths` in that range"),
        ({"file": "gone.csv"}, "gone.csv"),
        ({"noise": 0}, "above zero"),
        ({"columns": ["nm", "delta"], "scale": 2}, "has no scale"),
    ],
)
def test_a_bad_entry_is_named(cli, entry, message):
    Path("R.csv").write_text("nm,R\n500,0.1\n600,0.2\n700,0.1\n")
    run = cli("fit", "stack.yaml", stack=text_of(film(40), substrate=1.5, measurements=[{"file": "R.csv"} | entry]))
    assert run.status == 1 and message in run.err and "stack.yaml:" in run.err
