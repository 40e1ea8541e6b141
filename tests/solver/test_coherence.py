"""Ψ, Δ and the depolarisation of stacks with plates, against sums over single passes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.design.point import DesignPoint
from graded_cli.design.varied import Varied
from graded_cli.measuring.joint import JointFit
from tests.support import stack_of

NAMES = ["R", "psi_deg", "delta_deg", "depolarization"]
WAVELENGTHS = np.array([450.0, 633, 900])
METAL, FILM = {"n": {"n": 1.9, "k": 0.8}, "thickness": 20}, {"n": 2.3, "thickness": 130}


def amplitudes(indices, thicknesses, wavelength, angle, side):
    """Airy's r and t of the fields along the surface, for N = n − ik and light that came from air."""
    normal = np.sqrt(np.square(indices) - np.sin(np.radians(angle)) ** 2 + 0j)
    y = normal if side == "s" else np.square(indices) / normal
    r, t = 0, 1
    for i in reversed(range(len(indices) - 1)):
        delay = np.exp(-2j * np.pi * normal[i + 1] * [*thicknesses, 0][i] / wavelength)
        own = (y[i] - y[i + 1]) / (y[i] + y[i + 1])
        echo = 1 + own * r * delay**2
        r, t = (own + r * delay**2) / echo, (1 + own) * t * delay / echo
    return r, t


def rays(coatings, media, losses, wavelength, angle):
    """Follow each ray. Yield how it leaves, whether it crossed the last plate, and its s and p amplitudes."""

    def meet(face, step):
        indices = [media[face], *(n for n, _ in coatings[face]), media[face + 1]][::step]
        thicknesses = [d for _, d in coatings[face]][::step]
        return np.transpose([amplitudes(indices, thicknesses, wavelength, angle, side) for side in "sp"])

    faces = {(face, step): meet(face, step) for face in range(len(coatings)) for step in (1, -1)}
    flying = [(0, 1, False, np.ones(2))]
    while flying:
        face, step, crossed, field = flying.pop()
        if face in (-1, len(coatings)):
            yield "reflected" if face < 0 else "transmitted", crossed, field
        elif np.abs(field).max() > 1e-6:
            for onward, factor in zip((-step, step), faces[face, step]):
                loss = [1, *losses, 1][face + (onward > 0)]
                flying.append((face + onward, onward, crossed or face == len(losses), field * factor * loss))


def summed(found, beam, collected):
    fields = np.array([field * collected ** (crossed / 2) for leaves, crossed, field in found if leaves == beam])
    s, p = (np.abs(fields) ** 2).sum(axis=0)
    product = (fields[:, 1] * fields[:, 0].conj()).sum() * (-1 if beam == "reflected" else 1)
    n, z = (s - p) / (s + p), 2 * product / (s + p)
    return (
        (s + p) / 2,
        np.degrees(np.arctan(np.sqrt(p / s))),
        np.angle(product, deg=True) % 360,
        1 - n * n - abs(z) ** 2,
    )


def component(collected, **vary):
    """Two plates, of which the substrate absorbs a little."""
    plate = {"n": 1.4, "thickness": "1mm", "incoherent": True}
    back = {"thickness": "1mm", "layers": [FILM], "collected": collected, **vary}
    return stack_of(METAL, plate, FILM, substrate={"n": 1.6, "k": 2e-5}, back=back)


@pytest.mark.parametrize(("beam", "collected"), [("reflected", 1), ("reflected", 0.3), ("transmitted", 1)])
def test_the_passes_add_as_powers(beam, collected):
    columns = graded.columns(component(collected), NAMES, WAVELENGTHS, 55, "unpolarized", beam=beam)
    coatings, media = [[(1.9 - 0.8j, 20)], [(2.3, 130)], [(2.3, 130)]], [1, 1.4, 1.6 - 2e-5j, 1]
    for i, wavelength in enumerate(WAVELENGTHS):
        loss = np.exp(2e6 * np.pi / wavelength * np.sqrt(media[2] ** 2 - np.sin(np.radians(55)) ** 2).imag)
        right = summed(list(rays(coatings, media, [1, loss], wavelength, 55)), beam, collected)
        first = int(beam == "transmitted")
        assert_allclose([columns[name][i] for name in NAMES[first:]], right[first:], rtol=1e-6, atol=1e-8)


def test_a_back_that_is_not_collected_is_not_there():
    plate, endless = stack_of(METAL, back={"thickness": "1mm", "collected": 0}), stack_of(METAL)
    seen, right = (graded.columns(stack, NAMES, WAVELENGTHS, [0, 65]) for stack in (plate, endless))
    for name in NAMES:
        assert_allclose(seen[name], right[name], atol=1e-10)


def test_light_that_misses_the_detector_is_not_absorbed():
    part, whole = (graded.columns(component(share), ["T", "A", "A1"], WAVELENGTHS, 30) for share in (0.2, 1))
    for name in whole:
        assert_allclose(part[name], whole[name], rtol=1e-13)


def test_from_behind_it_is_the_light_from_the_coating_that_can_be_missed():
    stack = stack_of(METAL, substrate=1.5, back={"thickness": "1mm", "collected": 0})
    assert_allclose(graded.columns(stack, ["R"], WAVELENGTHS, 0, reverse=True)["R"], 0.04)


def test_a_uniaxial_plate_retards_the_light_that_crosses_it():
    crystal = {"ordinary": 1.5, "extraordinary": 1.5002}
    stack = stack_of(substrate=crystal, back={"thickness": "0.2mm"})
    delta = graded.columns(stack, ["delta_deg"], 600, 30, beam="transmitted")["delta_deg"]
    retardance = 360 * 2e5 / 600 * (1.5 * np.sqrt(1 - 0.25 / 1.5002**2) - np.sqrt(2))
    assert_allclose(360 - delta, retardance, rtol=0.01)


def differences(function, x, steps):
    return np.transpose([(function(x + step) - function(x - step)) / (2 * step.max()) for step in np.diag(steps)])


@pytest.mark.parametrize(("beam", "reverse"), [("reflected", False), ("reflected", True), ("transmitted", False)])
@pytest.mark.parametrize("name", [*NAMES, "A"])
def test_the_jacobian_is_that_of_differences(name, beam, reverse):
    paths = ["layers.1.thickness", "layers.1.n.k", "layers.3.n", "back.layers.1.thickness", "back.collected"]
    model = graded.Model(component(0.6), [name], WAVELENGTHS, 55, parameters=paths, beam=beam, reverse=reverse)
    right = differences(lambda x: model(x)[name], model.start, 1e-5 * model.start)
    assert_allclose(model.jacobian(model.start)[1][name], right, rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize("name", NAMES[1:])
def test_a_bandwidth_adds_the_powers_of_partly_polarised_light(name):
    stack = stack_of(FILM | {"thickness": 2000, "vary": {"thickness": [0, 3000]}}, back={"thickness": "1mm"})
    scan = graded.Scan("", name, 60, None, WAVELENGTHS, np.zeros(3))
    joint, varied = JointFit(stack.resolved, [graded.Measurement(scan, bandwidth=8)]), Varied(stack.resolved)
    offsets, right = np.linspace(-20, 20, 81), []
    for wavelength in WAVELENGTHS:
        passes = [
            (leaves, crossed, field * 2 ** (-2 * (offset / 8) ** 2))
            for offset in offsets
            for leaves, crossed, field in rays([[(2.3, 2000)], []], [1, 1.52, 1], [1], wavelength + offset, 60)
        ]
        right.append(summed(passes, "reflected", 1)[NAMES.index(name)])
    assert_allclose(joint.fits(stack.resolved)[0].model % 360, right, rtol=1e-4)
    slopes = differences(lambda x: joint.excess(varied.build(x))[0], varied.start, [1e-3])
    assert_allclose(joint.jacobian(DesignPoint(varied, varied.start)), slopes, rtol=1e-4)


def test_a_fit_finds_the_share_that_is_collected():
    truth = graded.columns(component(0.35), NAMES[1:], np.linspace(450, 900, 20), 55)
    scans = [graded.Scan("", name, 55, None, np.linspace(450, 900, 20), values) for name, values in truth.items()]
    fitted = graded.fit_scans(component(0.9, vary={"collected": [0, 1]}), scans)
    assert fitted.values["back.collected"] == pytest.approx(0.35, abs=1e-6)


def test_a_target_may_ask_for_psi_of_a_plate():
    psi = float(graded.columns(stack_of(FILM, back={"thickness": "1mm"}), ["psi_deg"], 633, 60)["psi_deg"][0])
    targets = [
        {"quantity": "psi_deg", "wavelengths": 633, "angle": 60, "equals": psi},
        {"quantity": "depolarization", "wavelengths": "500:700:50", "angle": 60, "at_most": 1},
    ]
    film = FILM | {"thickness": 120, "vary": {"thickness": [115, 135]}}
    best = graded.optimize(stack_of(film, back={"thickness": "1mm"}, targets=targets))
    assert best.stack.layers[0].thickness == pytest.approx(130, abs=0.01)
