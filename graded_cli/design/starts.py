"""Stacks of films for needle synthesis to start from."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from graded_cli.design.films import Film, Plant
from graded_cli.model.stack import Target
from graded_cli.numerics.jet import Array

_THICKEST = 5  # quarter waves to a layer. Where layers are few, sharp features need thick ones.


def alternating(plant: Plant, count: int, random: np.random.Generator) -> list[int]:
    """Two materials in turn: mostly the clear ones of the highest and the lowest index."""
    clear = np.flatnonzero(plant.clear)
    if len(clear) > 1 and random.random() < 0.7:
        pair = random.permutation(clear[np.argsort(plant.indices.real[clear])[[0, -1]]])
    else:
        pair = random.permutation(len(plant.materials))[:2]
    return [int(pair[i % 2]) for i in range(count)]


def _reflected(targets: Sequence[Target]) -> tuple[Array, Array]:
    """The wavelengths at which much should be reflected, and the sine of the angle there."""
    wavelengths, sines = [np.empty(0)], [np.empty(0)]
    for target in targets:
        least = {"R": lambda t: t.low, "T": lambda t: 1 - t.high, "OD": lambda t: t.low}.get(target.quantity)
        if least and np.size(least(target)) in (1, len(target.wavelengths)):
            wavelengths.append(target.wavelengths[np.broadcast_to(least(target) > 0.4, target.wavelengths.shape)])
            sines.append(np.full(len(wavelengths[-1]), np.abs(np.sin(np.radians(target.angles))).mean()))
    order = np.argsort(np.concatenate(wavelengths), kind="stable")
    return np.concatenate(wavelengths)[order], np.concatenate(sines)[order]


def _with_absorbers(plant: Plant, most_layers: float, random: np.random.Generator) -> list[Film]:
    """Return thin absorbers between clear spacers, which grow thicker toward the back.

    Loss damps the resonances, so such a stack has wider valleys of the merit than one without.
    """
    cells = int(np.clip(most_layers * random.uniform(0.2, 0.4), 1, 20))
    sizes = np.geomspace(1, 10, cells) * random.uniform(0.5, 1.5, cells)
    sizes *= min(7.5 * cells, max(0.8 * plant.resolved_quarters, cells)) / sizes.sum()
    films = []
    for size in sizes:
        spacer, absorber = (int(random.choice(np.flatnonzero(among))) for among in (plant.clear, ~plant.clear))
        depth = plant.wavelength / (4 * np.pi * abs(plant.indices[absorber].imag))  # that leaves 1/e of the power
        thickness = max(depth * random.uniform(0.12, 0.4), plant.thinnest[absorber])
        films += [Film(spacer, float(size * plant.quarters[spacer])), Film(absorber, float(thickness))]
    return films


def start(plant: Plant, targets: Sequence[Target], most_layers: float, random: np.random.Generator) -> list[Film]:
    """A mirror chirped over what should be reflected, or films of random phase, or a few thick ones.

    If some materials absorb, half of the starts have many thin films of those.
    """
    if plant.clear.any() and not plant.clear.all() and random.random() < 0.5:
        return _with_absorbers(plant, most_layers, random)
    pair = alternating(plant, 2, random)
    taken = plant.fullness([Film(kind, plant.quarters[kind] / 2) for kind in pair])  # by one quarter wave
    quarters = min(1 / taken if taken else np.inf, _THICKEST * most_layers, 400)
    wavelengths, sines = _reflected(targets)
    way = random.choice(3, p=[0.6, 0.25, 0.15] if len(wavelengths) else [0, 0.7, 0.3])
    if way == 0:
        count = max(
            1, int(min(most_layers, quarters * plant.wavelength / np.median(wavelengths)) * random.uniform(0.5, 1))
        )
        # Mirrors are about a tenth wide, so the chirp stays somewhat inside the band.
        inset = random.uniform(0, 0.5, 2) ** 2 * 2
        shares = np.linspace(inset[0], 1 - inset[1], count)[:: random.choice([1, -1])]
        picks = np.rint(shares * (len(wavelengths) - 1)).astype(int)
        kinds = np.resize(pair, count)
        invariant = sines[picks] * plant.stack.incident.at(plant.wavelength, True).real
        sizes = wavelengths[picks] / 4 / np.maximum(np.abs(np.sqrt(plant.indices[kinds] ** 2 - invariant**2)), 0.1)
    else:
        whole = quarters * random.uniform(0.2, 1)
        wanted = whole / random.uniform(0.5, 2) if way == 1 else float(random.integers(1, 4))
        count = int(np.clip(wanted, 1, max(most_layers * random.uniform(0.6, 1), 1)))
        kinds = np.resize(pair, count)
        scatter = random.uniform(0, 0.8) * random.uniform(-1, 1, count)
        sizes = whole / count * plant.quarters[kinds] * (1 + scatter)
    return [Film(int(kind), float(size)) for kind, size in zip(kinds, sizes)]
