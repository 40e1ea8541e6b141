"""Stacks of uniform layers that give a graded stack's spectrum within a tolerance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from graded_cli import limits
from graded_cli.analysis.spectra import columns
from graded_cli.errors import RequestError, StackError, option
from graded_cli.model.layers import Graded, Layer, Repeat, Uniform, is_plate
from graded_cli.model.materials.base import Constant, Material, shifted
from graded_cli.model.materials.mixtures import Mixture
from graded_cli.model.profiles.base import Sample
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array, Numeric
from graded_cli.solver.quantities import AMPLITUDES, sides_of

_MOST_SLICES = 150_000  # which fill a stack file to about its limit
# Bounds for two materials, and whether each is on R and T alone. Thin layers do not disperse quite as a mixture does,
# so through a thick coating the phase of t drifts far beyond any bound that R and T can keep.
_USUAL_BOUNDS = [(1e-2, False), (1e-2, True), (3e-2, True), (1e-1, True)]
# Wavelengths, angles and polarisations.
Lights = tuple[Array, Array, Sequence[str]]
Cutter = Callable[[Uniform | Graded, float], list[Uniform]]


def _midpoints(layer: Graded, counts: Array) -> tuple[Array, Sample]:
    """Return the thickness of each slice, and the profile at its middle."""
    limits.check(counts.sum(), _MOST_SLICES, "slices", f"raise {option('--tolerance')}")
    profile, thicknesses, cells, middles = layer.profile, [], [], []
    for cell, start, stop in profile.subdivide(counts.astype(int), 8192):
        thicknesses.append(profile.depths(cell, stop)[0] - profile.depths(cell, start)[0])
        cells.append(cell)
        middles.append((start + stop) / 2)
    return np.concatenate(thicknesses), profile.sample(
        profile.cells.piece[np.concatenate(cells)], np.concatenate(middles)
    )


def _slices(wavelength: float, layer: Uniform | Graded, density: float) -> list[Uniform]:
    if isinstance(layer, Uniform):
        return [layer]
    cells = layer.profile.cells
    phase = np.diff(cells.z) * cells.high * 2 * np.pi / wavelength
    # A cell's error goes as its contrast times (phase/slices)², and this shares the slices out to least total error.
    contrast = np.log(cells.high / cells.low) + 0.02 * (layer.profile.lossy or layer.kind == "uniform")
    thicknesses, sample = _midpoints(layer, np.ceil(density * np.cbrt(contrast * (1 + phase) ** 2) + 1e-9))
    rows = np.array(
        np.broadcast_arrays(layer.composition(sample), sample.k - layer.offset.imag, sample.mu, thicknesses)
    )
    return [
        Uniform(shifted(Mixture(layer.mix, share) if layer.mix else Constant(share), k=k, mu=mu), thickness)
        for share, k, mu, thickness in rows.T.tolist()
    ]


def _pairs(
    stack: Stack, pair: tuple[Material, Material], wavelength: float, layer: Uniform | Graded, density: float
) -> list[Uniform]:
    """Each slice becomes a symmetric sandwich with the same mean permittivity."""
    low, high = (stack.design.index(material).real for material in pair)
    n: Array | float
    if isinstance(layer, Uniform):
        index = stack.design.index(layer.material)
        if layer.material in pair or not _is_plain(layer.material, index) or not low <= index.real <= high:
            return [layer]
        count = np.ceil(density * layer.thickness * high * 2 / wavelength + 1e-9)
        limits.check(count, _MOST_SLICES, "slices", f"raise {option('--tolerance')}")
        thicknesses, n = np.full(int(count), layer.thickness / count), index.real
        k: Numeric = layer.material.k if isinstance(layer.material, Constant) else 0.0
    else:
        cells = layer.profile.cells
        thicknesses, sample = _midpoints(layer, np.ceil(density * np.diff(cells.z) * high * 2 / wavelength + 1e-9))
        n, k = sample.n, sample.k - layer.offset.imag
        if np.any(sample.mu != 1):
            raise StackError("two materials cannot stand for a magnetic layer; export slices")
    shares = (n**2 - low**2) / (high**2 - low**2)
    if np.any(np.abs(shares - 0.5) > 0.5 + 1e-9):
        raise StackError(f"the profile leaves the range of the two materials, {low:.6g} to {high:.6g}; pick others")
    films: list[Uniform] = []
    for thickness, share, loss in zip(
        *(each.tolist() for each in np.broadcast_arrays(thicknesses, np.clip(shares, 0, 1), k))
    ):
        outer, inner = (shifted(material, k=loss) for material in pair)
        for material, part in ((outer, (1 - share) / 2), (inner, share), (outer, (1 - share) / 2)):
            before = films.pop().thickness if films and films[-1].material == material else 0.0
            films += [Uniform(material, before + part * thickness)] if before or part > 1e-9 else []
    return films


def _is_plain(material: Material, index: complex) -> bool:
    """Whether it is a clear medium that is given by its index, and not as a substance."""
    return isinstance(material, Mixture | Constant) and index.imag > -1e-3 and material.mu == 1


def _cut(stack: Stack, cutter: Cutter, density: float) -> Stack:
    @cache
    def parts(layer: Layer) -> Sequence[Layer]:
        if isinstance(layer, Repeat):
            return [replace(layer, layers=every(layer.layers))]
        return [layer] if is_plate(layer) else cutter(layer, density)

    def every(layers: Sequence[Layer]) -> tuple[Layer, ...]:
        found: list[Layer] = []
        for layer in layers:
            found += parts(layer)
            limits.check(len(found), 2 * _MOST_SLICES, "slices", f"raise {option('--tolerance')}")
        return tuple(found)

    back = stack.back and replace(stack.back, layers=every(stack.back.layers))
    return replace(stack, layers=every(stack.deep_layers), half_space=None, back=back)


def response(stack: Stack, lights: Lights, tolerance: float, powers: bool = False) -> Array:
    """Return r and t, or R and T if `powers` are asked for or there is a plate."""
    powers = powers or bool(stack.plates)
    wavelengths, angles, polarizations = lights
    sides = {side for word in polarizations for side in sides_of(word, not angles.any())}
    names = ("R", "T") if powers else AMPLITUDES
    whole = replace(stack, layers=stack.deep_layers, half_space=None)
    found = np.array(
        [list(columns(whole, names, wavelengths, angles, side, tolerance).values()) for side in sorted(sides)]
    )
    return found if powers else found[:, ::2] + 1j * found[:, 1::2]


class _OutOfReach(StackError):
    """Finer layers no longer lower the error."""


def _within(
    stack: Stack, cutter: Cutter, lights: Lights, tolerance: float, cure: str, powers: bool = False
) -> tuple[Stack, float]:
    exact = response(stack, lights, max(tolerance / 100, 1e-11), powers)
    density, best = 2.0, np.inf
    while True:
        cut = _cut(stack, cutter, density)
        error = float(np.abs(response(cut, lights, tolerance, powers) - exact).max())
        if error <= 0.98 * tolerance:
            return cut, error
        if error > 0.9 * best and density > 40:
            raise _OutOfReach(
                f"the error stays at {min(best, error):.1e}, above the tolerance of {tolerance:g}; {cure}"
            )
        best = min(best, error)
        density *= min(max(1.03 * (error / tolerance) ** 0.5, 1.15), 2 if error > 0.1 else 6)


def sliced(stack: Stack, lights: Lights, tolerance: float) -> tuple[Stack, float]:
    """The stack with its graded layers cut into uniform ones, and the largest error in r and t."""
    return _within(stack, partial(_slices, lights[0].min()), lights, tolerance, f"raise {option('--tolerance')}")


def material_pair(stack: Stack, given: Sequence[Material] = ()) -> tuple[Material, Material] | None:
    """Low and high: those given, or else those of the stack's one mix."""
    mixes = {frozenset((layer.mix.first, layer.mix.second)) for layer in stack.graded_layers if layer.mix}
    pair = list(given) or (list(mixes.pop()) if len(mixes) == 1 else [])
    if not pair:
        return None
    if any(material.uniaxial for material in pair):
        raise RequestError("a uniaxial material cannot stand for a part of an isotropic layer; name two isotropic ones")
    pair.sort(key=lambda material: stack.design.index(material).real)
    if len(pair) != 2 or stack.design.index(pair[0]).real == stack.design.index(pair[1]).real:
        raise RequestError(
            "two materials of different index are needed; "
            f"name them, as in {option('--materials SiO2,Ta2O5', 'materials=[low, high]')}"
        )
    return pair[0], pair[1]


def two_material(
    stack: Stack, lights: Lights, tolerance: float | None, given: Sequence[Material] = ()
) -> tuple[Stack, float, bool]:
    """Return the stack as thin layers of two materials, its error, and whether that is of R and T alone.

    Without a mix, the two have the profile's extreme indices. Without a tolerance, the closest usual one is taken.
    """
    pair = material_pair(stack, given)
    if pair is None:
        ends = [end for layer in stack.graded_layers for end in layer.profile.extremes()]
        if not ends or max(ends) == min(ends):
            raise RequestError(
                "the stack has no graded layer to take two indices from; "
                f"give {option('--materials L,H', 'materials=[low, high]')}"
            )
        pair = Constant(float(min(ends))), Constant(float(max(ends)))
    cure = (
        "thin layers disperse as a mix with rule: linear-permittivity does, and differ from any mix for p light "
        f"at an angle; design with that mix, narrow {option('-w')}, or raise {option('--tolerance')}"
    )
    cutter = partial(_pairs, stack, pair, lights[0].min())
    *first, last = [(tolerance, False)] if tolerance else _USUAL_BOUNDS
    for bound, powers in first:
        with suppress(_OutOfReach):
            return *_within(stack, cutter, lights, bound, cure, powers), powers
    return *_within(stack, cutter, lights, last[0], cure, last[1]), last[1]
