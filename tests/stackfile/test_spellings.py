"""Random coatings give the same answers however they are spelt."""

import csv
import io
from dataclasses import dataclass

import numpy as np
import pytest

import graded_cli as graded
from tests.support import stack_of

pytestmark = pytest.mark.filterwarnings("ignore::graded_cli.StackWarning")

PLANCK, CHARGE, LIGHT = 6.62607015e-34, 1.602176634e-19, 299792458.0
PER_WAVENUMBER = {"cm-1": 1.0, "eV": PLANCK * LIGHT * 100 / CHARGE, "THz": LIGHT * 100 / 1e12}
WAVENUMBERS = 14000, 22000, 1000  # the first, the last and the step, in 1/cm
WAVELENGTHS = 1e7 / np.arange(14000, 22001, 1000)


@dataclass(frozen=True)
class Spelling:
    layers: str = "list"  # or repeat, or formula
    unit: str = "cm-1"
    inline: bool = False
    swapped: bool = False  # some of the mixtures name their parts in the other order
    side: str = "front"  # or back, with the plate as the substrate; or far, listed from the other side


def materials_of(random, spelling):
    """Return H and L, and two mixtures of the same parts."""
    high, low = ("Ta2O5", "SiO2") if random.random() < 0.5 else random.uniform([2, 1.35], [2.4, 1.5]).tolist()
    first, second = random.uniform(0.2, 0.8, 2).tolist()
    other = (
        {"mix": [high, low], "fraction": 1 - second} if spelling.swapped else {"mix": [low, high], "fraction": second}
    )
    return {"H": high, "L": low, "M": {"mix": [low, high], "fraction": first}, "N": other}


def coating_of(random, spelling, materials, with_ramps):
    """Return a period that repeats, perhaps between two ramps, listed from the side that the spelling asks for."""
    order = -1 if spelling.side == "far" else 1
    period = [(str(letter), round(random.uniform(0.5, 2), 2)) for letter in random.permutation(list("HLMN"))][::order]
    times = int(random.integers(2, 4))
    named = materials if spelling.inline else {letter: letter for letter in materials}
    films = [{"n": named[letter], "qwot": size} for letter, size in period]
    middle = {
        "list": films * times,
        "repeat": [{"type": "repeat", "times": times, "layers": films}],
        "formula": [{"formula": f"({' '.join(f'{size}{letter}' for letter, size in period)})^{times}"}],
    }[spelling.layers]
    if not with_ramps:
        return middle
    mix = [named["L"], named["H"]]
    rising, falling = (
        {"type": "ramp", "n": ends[::order], "mix": own, "thickness": random.uniform(40, 90)}
        for ends, own in (([1.6, 1.9], mix), ([1.95, 1.55], mix[::-1] if spelling.swapped else mix))
    )
    return [rising, *middle, falling] if order > 0 else [falling, *middle, rising]


def targets_of(spelling):
    first, last, step = (f"{number * PER_WAVENUMBER.get(spelling.unit, 1)!r}{spelling.unit}" for number in WAVENUMBERS)
    key = "frequencies" if spelling.unit == "THz" else "wavelengths"
    band = {key: f"{first}:{last}:{step}"}
    if spelling.unit == "nm":  # the same range, with other points
        ends = np.sort(WAVELENGTHS).tolist()
        band = {key: f"{ends[0]!r}:{ends[-1]!r}:{(ends[-1] - ends[0]) / 8!r}"}
    light = band | {"reverse": spelling.side == "far"}
    return [
        light | {"quantity": "R", "at_most": 0.3},
        light | {"quantity": "T", "at_least": 0.2, "angle": 40, "polarization": "p"},
        light | {"quantity": "T", "over": "mean", "weight": "solar", "at_least": 0.8},
    ]


def part(seed, spelling):
    """Return a plate in air, with a random coating on one face and a single film on the other."""
    random = np.random.default_rng(seed)
    materials = materials_of(random, spelling)
    coating = coating_of(random, spelling, materials, with_ramps=seed % 3 == 0)
    film, plate = {"n": 1.38, "thickness": random.uniform(50, 150)}, {"n": 1.52, "thickness": "1mm", "incoherent": True}
    keys = {
        "materials": materials,
        "targets": targets_of(spelling),
        "errors": {
            "thickness": "1%",
            "index": 0.002,
            "systematic": {"thickness": "0.5%", "index": 0.001},
            "materials": {"H": {"thickness": "3%"}},
        },
        "monitoring": {"wavelengths": "500:700:50", "noise": 0.001},
    }
    if spelling.side == "back":
        return stack_of(*coating, back={"thickness": "1mm", "layers": [film]}, **keys)
    layers = [film, plate, *coating] if spelling.side == "far" else [*coating, plate, film]
    return stack_of(*layers, substrate=1, **keys)


def answers(seed, spelling):
    stack, reverse = part(seed, spelling), spelling.side == "far"
    verdicts = graded.check_targets(stack)
    ranking = graded.Tolerancing(stack).sensitivity(["R"], WAVELENGTHS[::4], reverse=reverse)
    sheet = graded.run_sheet(stack)
    recipe = list(csv.DictReader(io.StringIO(graded.export(stack, "recipe"))))
    depths, indices, fractions = (
        np.array([float(row[name] or "nan") for row in recipe]) for name in ("depth_from_substrate_nm", "n", "fraction")
    )
    return {
        **graded.columns(stack, ["R", "T"], WAVELENGTHS, 30, "p", reverse=reverse),
        "met": [verdict.met for verdict in verdicts],
        "worst": [verdict.worst for verdict in verdicts[:2]],
        "place": [verdict.wavelength for verdict in verdicts[:2]],
        # The mean and the misses are of the points, which are even in nm in that spelling alone.
        "at the points": np.r_[verdicts[2].worst, *(np.sort(verdict.misses) for verdict in verdicts)],
        **{name: ranking[name] for name in ("sensitivity", "of_thickness", "of_index")},
        **{f"sheet's {name}": values for name, values in sheet.items() if name not in ("layer", "material")},
        "recipe's depths": depths,
        "recipe's n": indices,
        "recipe's fractions": fractions,
    }


PLAIN = Spelling()
SPELLINGS = [
    Spelling("formula", "eV", inline=True, swapped=True, side="far"),
    Spelling("repeat", "THz", side="back"),
    Spelling("list", "nm", inline=True, side="far"),
    Spelling("formula", "nm", swapped=True),
    Spelling("repeat", "eV", inline=True, swapped=True, side="back"),
    Spelling("repeat", "THz", swapped=True, side="far"),
]


@pytest.mark.parametrize(("seed", "spelling"), list(enumerate(SPELLINGS)), ids=str)
def test_every_spelling_has_the_same_answers(seed, spelling):
    expected, given = answers(seed, PLAIN), answers(seed, spelling)
    for name in expected:
        if name != "at the points" or spelling.unit != "nm":
            np.testing.assert_allclose(given[name], expected[name], rtol=1e-5, atol=1e-7, err_msg=name)


def test_the_same_seed_draws_the_same_runs():
    spellings = PLAIN, Spelling("formula", "eV", inline=True, swapped=True, side="back")
    studies = (graded.Tolerancing(part(1, spelling), runs=10) for spelling in spellings)
    expected, given = (study.outcome() for study in studies)
    assert given.each == expected.each and given.mean_merit == pytest.approx(expected.mean_merit)


@pytest.mark.parametrize("seed", range(4))
def test_the_peak_field_in_a_material_does_not_depend_on_how_its_layers_are_written(seed):
    high, low, size = np.random.default_rng(seed).uniform([2, 1.35, 0.5], [2.4, 1.5, 3]).round(2).tolist()
    pair = [{"n": "L", "qwot": 1}, {"n": "H", "qwot": 1}]
    spellings = [
        [{"n": "H", "qwot": size}, *pair * 4],
        [{"n": high, "qwot": size}, {"formula": "(LH)^4"}],
        [{"formula": f"{size}H"}, {"type": "repeat", "times": 4, "layers": pair}],
    ]
    keys = {
        "materials": {"H": high, "L": low},
        "targets": [{"quantity": "peak_field", "layers": "H", "wavelengths": 560, "at_most": 1}],
    }
    peaks = [graded.check_targets(stack_of(*layers, **keys))[0].worst for layers in spellings]
    assert peaks == pytest.approx([peaks[0]] * 3)
