"""The models of one film on a known sample, written as stacks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from graded_cli.description.trees import from_dict
from graded_cli.model.materials.base import Material
from graded_cli.model.materials.oscillators import OSCILLATORS, Urbach, drude, lorentz
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import PHOTON_ENERGY

Values = dict[str, float]
Bounds = tuple[float, float]

KNOWN, CAUCHY, TAUC_LORENTZ, CODY_LORENTZ, SPLINE = "known", "cauchy", "tauc-lorentz", "cody-lorentz", "spline"
DISPERSIONS = {CAUCHY: "Cauchy", TAUC_LORENTZ: "Tauc–Lorentz", CODY_LORENTZ: "Cody–Lorentz", SPLINE: "spline"}
POLE, DRUDE = "infrared pole", "Drude"
# The values at which each part of a model changes nothing.
ABSENT = {"tail": 0.0, "pole": 0.0, "plasma_energy": 0.0, "voids": 1e-6, "roughness": 0.0}

# Free values by the end of their paths in the stack, where the last key is not their name.
_NAMES = {
    "cauchy.1": "A",
    "cauchy.2": "B",
    "cauchy.3": "C",
    "urbach.k": "tail",
    "urbach.width": "tail_width",
    "oscillators.2.strength": "pole",
    "oscillators.2.width": "damping",
    "fraction": "voids",
}


class Form(NamedTuple):
    """What a model of the film has. `slope` is 1 if n rises from the substrate to the surface, and −1 if it falls.

    `infrared` is a second term beside an oscillator: a lossless pole beyond the scans, or free carriers.
    """

    dispersion: str = CAUCHY
    tail: bool = False
    infrared: str = ""
    slope: int = 0
    rough: bool = False

    def __str__(self) -> str:
        gradient = {0: "", 1: "rising gradient", -1: "falling gradient"}[self.slope]
        parts = [self.infrared, "tail" if self.tail else "", gradient, "roughness" if self.rough else ""]
        return " + ".join([DISPERSIONS.get(self.dispersion, "known index"), *filter(None, parts)])

    @property
    def has_gap(self) -> bool:
        return self.dispersion in (TAUC_LORENTZ, CODY_LORENTZ)

    @property
    def has_pole(self) -> bool:
        return self.infrared == POLE or self.dispersion == SPLINE

    def contains(self, other: Form) -> bool:
        """Tell whether this form becomes the other when some of its parts are `ABSENT`."""
        return self.dispersion == other.dispersion and all(
            not part or part == own for own, part in zip(self[1:], other[1:])
        )

    def name_of(self, path: str) -> str:
        """Return the key in `Values` of a value that varies in this form's stack."""
        if path.startswith("layers."):
            below = int(path.split(".")[1]) - 1 - self.rough
            return {-1: "roughness", 0: "thickness"}.get(below, f"under {below}")
        if ".amplitudes." in path:
            return f"knot {path.rpartition('.')[2]}"
        return next((name for end, name in _NAMES.items() if path.endswith(end)), path.rpartition(".")[2])


@dataclass(frozen=True)
class Witness:
    """What is known of the sample. Materials are as in a stack file, and `under` runs from the film downward.

    The film is clear from the wavelength `edge` up, and the tail's k is the one there. With `collects`, the share of
    the light from the slab's back that reaches the detector is free.
    """

    substrate: object
    slab: float
    thickness: Bounds
    span: Bounds
    edge: float
    extrapolate: bool
    film: object | None = None
    under: tuple[tuple[object, Bounds], ...] = ()
    collects: bool = False

    @property
    def wavelength(self) -> float:
        """At which n and the profile are given."""
        return 550.0 if self.edge <= 550 <= self.span[1] else float(f"{(self.edge + self.span[1]) / 2:.4g}")

    @cached_property
    def under_bounds(self) -> dict[str, Bounds]:
        return {f"under {i}": bounds for i, (_, bounds) in enumerate(self.under, 1)}

    @cached_property
    def knots(self) -> dict[str, float]:
        """The energy of each amplitude of a spline. They are about 0.25 eV apart, and reach just past the scans."""
        lowest, highest = PHOTON_ENERGY / self.span[1], PHOTON_ENERGY / self.span[0]
        count = int(np.clip((highest - lowest) / 0.25, 6, 18))
        energies = lowest + (highest - lowest) / count * np.arange(-0.5, count + 2)
        return {f"knot {i}": float(f"{each:.6g}") for i, each in enumerate(energies[energies > lowest / 4], 1)}

    @cached_property
    def bounds(self) -> dict[str, Bounds]:
        square, energy, lowest = (self.edge / 1000) ** 2, PHOTON_ENERGY / self.edge, PHOTON_ENERGY / self.span[1]
        return {
            **self.under_bounds,
            **dict.fromkeys(self.knots, (0, 200)),
            "thickness": self.thickness,
            "roughness": (0, self.span[0] / 10),
            "voids": (ABSENT["voids"], 0.5),
            "collected": (0, 1),
            "A": (1.05, 6),
            "B": (-0.5 * square, 2 * square),
            "C": (-(square**2), square**2),
            "tail": (0, 0.5),
            "tail_width": (energy / 100, energy),
            "epsilon": (0.5, 12),
            "amplitude": (0.1, 800),
            "energy": (energy / 3, 15),
            "width": (0.05, 12),
            "gap": (0, 10),
            "transition": (0.05, 12),
            "pole": (0, 50),
            "plasma_energy": (0, 10),
            "damping": (lowest / 50, 3),
        }

    def optical(self, form: Form) -> list[str]:
        """Return the names of the values that give the film's n and k."""
        names = {CAUCHY: ["A", "B", "C"], SPLINE: ["epsilon", "pole", *self.knots]}.get(form.dispersion, [])
        names += ["epsilon", *OSCILLATORS[form.dispersion].keys] if form.has_gap else []
        names += {"": [], POLE: ["pole"], DRUDE: ["plasma_energy", "damping"]}[form.infrared]
        return names + (["tail", "tail_width"] if form.tail else [])

    def free(self, form: Form) -> list[str]:
        """Return the names of the values that vary in a form."""
        names = ["thickness", *self.under_bounds, *self.optical(form)]
        parts = {"voids": form.slope, "roughness": form.rough, "collected": self.collects}
        names += [name for name, present in parts.items() if present]
        return [name for name in names if self.bounds[name][0] < self.bounds[name][1]]

    @cached_property
    def known_materials(self) -> list[Material]:
        """The substrate, the layers under the film from the top down, and the film if it is known."""
        written = [self.substrate, *(material for material, _ in self.under), *filter(None, [self.film])]
        return [self._built({"substrate": each}, 0).substrate for each in written]

    def pole_energy(self, form: Form) -> float:
        """Return where the lossless pole lies: for a spline in the ultraviolet, and else in the infrared."""
        wavelength = self.span[0] / 1.6 if form.dispersion == SPLINE else 5 * self.span[1]
        return float(f"{PHOTON_ENERGY / wavelength:.3g}")

    def index(self, form: Form, values: Values, wavelengths: Array) -> Array:
        """Return N = n − ik of the film's solid part, as `stack` has it, without building a stack."""
        energies = PHOTON_ENERGY / wavelengths
        if form.dispersion == KNOWN:
            return self.known_materials[-1].index(wavelengths) + 0j * wavelengths
        if form.dispersion == CAUCHY:
            square = (1000 / wavelengths) ** 2
            index = values["A"] + square * (values["B"] + square * values["C"]) + 0j
        else:
            term, keys = OSCILLATORS[form.dispersion]
            if form.has_gap:
                terms = [term(energies, *(values[key] for key in keys))]
            else:
                terms = [term(energies, list(self.knots.values()), [values[name] for name in self.knots])]
            if form.has_pole:
                terms.append(lorentz(energies, values["pole"], self.pole_energy(form), 0.0))
            if form.infrared == DRUDE:
                terms.append(drude(energies, values["plasma_energy"], values["damping"]))
            index = np.sqrt(values["epsilon"] + sum(real + 1j * loss for real, loss in terms)).conj()
        if form.tail:
            return index - 1j * Urbach(values["tail"], self.edge, values["tail_width"])(wavelengths)
        return np.asarray(index)

    def bare(self) -> Stack:
        return self._built({}, self.slab)

    def stack(self, form: Form, values: Values, free: bool) -> Stack:
        """With `free` the values vary. A gradient is a share of voids, and `film` is then its middle."""

        def number(name: str) -> float:
            return float(np.clip(float(f"{values[name]:.8g}"), *self.bounds[name]))

        def limits(name: str) -> list[float]:
            return [float(end) for end in self.bounds[name]]

        def entry(**keys: str | list[str]) -> dict[str, object]:
            def each(function: Callable[[str], object]) -> dict[str, object]:
                return {k: function(v) if isinstance(v, str) else list(map(function, v)) for k, v in keys.items()}

            return each(number) | ({"vary": each(limits)} if free else {})

        solid = self.film if form.dispersion == KNOWN else self._material(form, entry)
        materials, layer, surface = {"film": solid}, dict[str, object](n="film"), "film"
        if form.slope:
            light = {"mix": ["dense", 1], "rule": "linear-index"} | entry(fraction="voids")
            middle = {"mix": ["dense", "light"], "rule": "linear-index", "fraction": 0.5}
            materials, faces = {"film": middle, "dense": solid, "light": light}, ["dense", "light"][:: form.slope]
            layer, surface = {"type": "fundamental", "n": faces, "rule": "linear-index"}, faces[0]
        layers = [{"name": "film"} | layer | entry(thickness="thickness")]
        layers += [{"n": each} | entry(thickness=name) for name, (each, _) in zip(self.under_bounds, self.under)]
        if form.rough:
            materials["surface"] = {"mix": [surface, 1], "fraction": 0.5}
            layers.insert(0, {"name": "roughness", "n": "surface"} | entry(thickness="roughness"))
        back = entry(collected="collected") if self.collects else {}
        return self._built({"materials": materials, "layers": layers}, self.slab, back)

    def _material(self, form: Form, entry: Callable[..., dict[str, object]]) -> dict[str, object]:
        if form.dispersion == CAUCHY:
            material = entry(cauchy=["A", "B", "C"])
        else:
            if form.has_gap:
                terms = [{"type": form.dispersion} | entry(**{key: key for key in OSCILLATORS[form.dispersion].keys})]
            else:
                terms = [{"type": SPLINE, "energies": list(self.knots.values())} | entry(amplitudes=list(self.knots))]
            if form.has_pole:
                pole = {"type": "lorentz", "energy": self.pole_energy(form), "width": 0}
                terms.append(pole | entry(strength="pole"))
            if form.infrared == DRUDE:
                terms.append({"type": "drude"} | entry(plasma_energy="plasma_energy", width="damping"))
            material = entry(epsilon="epsilon") | {"oscillators": terms}
        if form.tail:
            material["urbach"] = {"wavelength": self.edge} | entry(k="tail", width="tail_width")
        return material

    def _built(self, keys: dict[str, object], slab: float, back: dict[str, object] | None = None) -> Stack:
        content = {"substrate": self.substrate, "wavelengths": f"{self.span[0]:.10g}:{self.span[1]:.10g}"}
        content |= {"design": {"wavelength": self.wavelength}, **keys}
        if slab:
            content["back"] = {"thickness": f"{slab / 1e6:.10g}mm"} | (back or {})
        return from_dict(content, extrapolate=self.extrapolate).resolved
