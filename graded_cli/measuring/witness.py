"""The models of one unknown film on a known plate, written as stacks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from graded_cli.description.trees import from_dict
from graded_cli.model.stack import Stack
from graded_cli.reading.units import PHOTON_ENERGY

Values = dict[str, float]

# Each free value by the end of its path in the stack.
_NAMES = {
    "cauchy.1": "A",
    "cauchy.2": "B",
    "cauchy.3": "C",
    "urbach.k": "tail",
    "urbach.width": "tail_width",
    "fraction": "voids",
}


class Form(NamedTuple):
    """What a model of the film has. `slope` is 1 if n rises from the substrate to the surface, and −1 if it falls."""

    oscillator: bool = False
    tail: bool = False
    slope: int = 0
    rough: bool = False

    def __str__(self) -> str:
        gradient = {0: "", 1: "rising gradient", -1: "falling gradient"}[self.slope]
        parts = "Tauc–Lorentz" if self.oscillator else "Cauchy", "tail" * self.tail, gradient, "roughness" * self.rough
        return " + ".join(filter(None, parts))

    def name_of(self, path: str) -> str:
        """The key in `Values` of a value that varies in this form's stack."""
        if self.rough and path == "layers.1.thickness":
            return "roughness"
        return next((name for end, name in _NAMES.items() if path.endswith(end)), path.rpartition(".")[2])


@dataclass(frozen=True)
class Witness:
    """What is known of the sample. `substrate` is as in a stack file, and the tail's k is the one at `edge`."""

    substrate: object
    slab: float | None
    thickness: tuple[float, float]
    span: tuple[float, float]
    edge: float
    extrapolate: bool

    @property
    def wavelength(self) -> float:
        """At which n and the profile are given."""
        return 550.0 if self.edge <= 550 <= self.span[1] else float(f"{(self.edge + self.span[1]) / 2:.4g}")

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        square, energy = (self.edge / 1000) ** 2, PHOTON_ENERGY / self.edge
        return {
            "thickness": self.thickness,
            "roughness": (0, self.edge / 10),
            "voids": (0.002, 0.5),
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
        }

    def bare(self) -> Stack:
        return self._built({})

    def stack(self, form: Form, values: Values, free: bool) -> Stack:
        """With `free` the values vary. A gradient is a share of voids, and `film` is then its middle."""
        bounds = self.bounds

        def entry(**keys: str | list[str]) -> dict[str, object]:
            def number(name: str) -> float:
                return float(min(max(float(f"{values[name]:.8g}"), bounds[name][0]), bounds[name][1]))

            def limit(name: str) -> list[float]:
                return [float(end) for end in bounds[name]]

            def each(function: Callable[[str], object]) -> dict[str, object]:
                return {k: function(v) if isinstance(v, str) else list(map(function, v)) for k, v in keys.items()}

            return each(number) | ({"vary": each(limit)} if free else {})

        solid = entry(epsilon="epsilon") if form.oscillator else entry(cauchy=["A", "B", "C"])
        if form.oscillator:
            term = entry(amplitude="amplitude", energy="energy", width="width", gap="gap")
            solid["oscillators"] = [{"type": "tauc-lorentz"} | term]
        if form.tail:
            solid["urbach"] = {"wavelength": self.edge} | entry(k="tail", width="tail_width")
        materials, layer, surface = {"film": solid}, dict[str, object](n="film"), "film"
        if form.slope:
            light = {"mix": ["dense", 1], "rule": "linear-index"} | entry(fraction="voids")
            middle = {"mix": ["dense", "light"], "rule": "linear-index", "fraction": 0.5}
            materials, faces = {"film": middle, "dense": solid, "light": light}, ["dense", "light"][:: form.slope]
            layer, surface = {"type": "fundamental", "n": faces, "rule": "linear-index"}, faces[0]
        layers = [{"name": "film"} | layer | entry(thickness="thickness")]
        if form.rough:
            materials["surface"] = {"mix": [surface, 1], "fraction": 0.5}
            layers.insert(0, {"name": "roughness", "n": "surface"} | entry(thickness="roughness"))
        return self._built({"materials": materials, "layers": layers})

    def _built(self, coating: dict[str, object]) -> Stack:
        content = {"substrate": self.substrate, "wavelengths": f"{self.span[0]:.10g}:{self.span[1]:.10g}"}
        content |= {"design": {"wavelength": self.wavelength}, **coating}
        if self.slab:
            content["back"] = {"thickness": f"{self.slab / 1e6:.10g}mm"}
        return from_dict(content, extrapolate=self.extrapolate).resolved
