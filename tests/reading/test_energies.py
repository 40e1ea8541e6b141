"""Wavelengths given as photon energies and wavenumbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.constants import c, e, h

import graded_cli as graded

EV = h * c / e * 1e9
STACK = "substrate: 1.52\nlayers: [{n: 1.38, qwot: 1}]\n"


@pytest.mark.parametrize(
    ("light", "wavelengths"),
    [
        ("1eV:3eV:0.5eV", EV / np.arange(1, 3.1, 0.5)),
        ("3eV:1ev:-1eV", EV / np.array([3, 2, 1])),
        ("500eV:1.5keV --points 3", EV / np.array([500, 1000, 1500])),
        ("1eV:3eV --points 3 --spacing frequency", EV / np.array([1, 2, 3])),
        ("1eV:4eV --points 3 --spacing log", EV / np.array([1, 2, 4])),
        ("1000cm-1:4000cm⁻¹:1500cm-1,550,2eV", [10000, 4000, 2500, 550, EV / 2]),
    ],
)
def test_steps_are_even_in_the_unit_given(cli, light, wavelengths):
    assert_allclose(cli("spectrum", "-w", *light.split(), stack=STACK).column("wavelength_nm"), wavelengths, 1e-9)


@pytest.mark.parametrize("light", ["0eV:2eV", "-1eV", "1:3eV", "1eV:3eV:0.1", "400nm:2eV", "1eV:2eV:0eV", "2MeV"])
def test_a_bad_series_is_refused(cli, light):
    run = cli("spectrum", "-w", light, stack=STACK)
    assert run.status == 2 and not run.out


def test_keys_targets_and_sweeps(cli):
    text = STACK + "design: {wavelength: 2eV}\nwavelengths: [1eV, 2eV]\n"
    stack = graded.loads(text + "targets: [{quantity: R, at_most: 0, wavelengths: 2e4cm-1}]")
    found = [stack.design.wavelength, *graded.spectrum(stack).wavelengths, *stack.targets[0].wavelengths]
    assert_allclose([*found, *graded.spectrum(stack, "4eV").wavelengths], [EV / 2, EV, EV / 2, 500, EV / 4])
    swept = cli("spectrum", "-w", 550, "--sweep", "design.wavelength=1eV,2eV", stack=text)
    assert_allclose(swept.column("design.wavelength"), [EV, EV / 2], 1e-9)
    assert cli("spectrum", "--sweep", "layers.1.thickness=1eV:2eV").status


def test_a_varied_wavelength_is_written_back_in_its_unit(cli):
    layer = "{type: rugate, n: [1.5, 1.7], periods: 5, wavelength: 2.1eV, vary: {wavelength: [1.9eV, 2.2eV]}}"
    text = f"substrate: 1.6\nincident: 1.6\nlayers: [{layer}]\ntargets: [{{quantity: R, equals: 1, wavelengths: 2eV}}]"
    found = cli("optimize", stack=text).out
    assert float(found.partition("wavelength: ")[2].partition("eV")[0]) == pytest.approx(2, abs=0.05)
