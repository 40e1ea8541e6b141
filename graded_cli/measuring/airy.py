"""What the scans of a witness would read, by Airy's sums in NumPy, for many trial films at once.

It surveys thousands of films and brings starts to the foot of their valleys. The fits themselves run on `JointFit`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from graded_cli.measuring.baseline import Baseline
from graded_cli.measuring.instrument import Measurement, folded, noise_of
from graded_cli.measuring.witness import Form, Values, Witness
from graded_cli.model.materials.mixtures import RULES
from graded_cli.numerics.jet import Array
from graded_cli.solver.quantities import ELLIPSOMETRIC

_OPAQUE = 30.0  # nepers, past which a layer passes nothing and its matrix could overflow


class Slice(NamedTuple):
    """A layer with N = n − ik at each wave. If it has another N at its `foot`, its admittance tapers exponentially."""

    n: Array
    thickness: Array | float
    foot: Array | None = None


class Sample(NamedTuple):
    """Layers from the top down. Arrays have the waves on their last axis, and any trials before it."""

    layers: list[Slice]
    substrate: Array
    angles: Array
    collected: Array | float = 1.0


class _Face(NamedTuple):
    """Amplitudes for one polarisation: r from the air and from the slab, t·t′, and r of the slab's back."""

    r: Array
    inner: Array
    through: Array
    rear: Array


def half_and_half(first: Array, second: Array | float) -> Array:
    """Return N of Bruggeman's even mixture."""
    return np.sqrt(RULES["bruggeman"](first**2, second**2 + 0j, 0.5))


def _normal(index: Array, sine: Array) -> Array:
    """Return N·cos θ of a wave that decays."""
    root = np.sqrt(index**2 - sine**2)
    return np.where(root.imag > 0, -root, root) if np.iscomplexobj(root) else root


class Airy:
    """The scans' points in a row, scan after scan. A wave is a wavelength at an angle, which scans may share."""

    def __init__(self, witness: Witness, measurements: Sequence[Measurement]) -> None:
        self.witness, self.measurements = witness, measurements
        self.scans = scans = [each.scan for each in measurements]
        self.measured = np.concatenate([scan.values for scan in scans])
        ends = np.cumsum([len(scan.values) for scan in scans])
        self.parts = [slice(end - len(scan.values), end) for scan, end in zip(scans, ends)]
        lights = np.concatenate([scan.wavelengths + 1j * (scan.angle or 0) for scan in scans])
        waves, self._wave_of = np.unique(lights, return_inverse=True)
        self.wavelengths = waves.real
        self._distinct, self._distinct_of = np.unique(waves.real, return_inverse=True)
        substrate, *self._known = (each.index(waves.real) + 0j * waves.real for each in witness.known_materials)
        self.bare = Sample([], substrate, waves.imag)
        self._two_way = bool(witness.slab) or any(each.reverse or each.scan.quantity == "T" for each in measurements)
        self._reference: Array | float = 1.0
        if any(each.relative for each in measurements):
            self._reference = np.where(self.where(lambda each: each.relative), self.readings(self.bare), 1)
        self._baselines = [
            (Baseline(each.scan), part, noise_of(each.scan)[0])
            for each, part in zip(measurements, self.parts)
            if each.uncalibrated
        ]
        self._cyclic = self.where(lambda each: each.scan.quantity == "delta_deg")

    def where(self, test: Callable[[Measurement], bool]) -> Array:
        """Return for each point whether its scan passes a test."""
        return np.repeat([test(each) for each in self.measurements], [len(scan.values) for scan in self.scans])

    def under(self, values: Values) -> list[Slice]:
        return [Slice(index, values[name]) for index, name in zip(self._known, self.witness.under_bounds)]

    def sample(self, form: Form, trials: Sequence[Values], stretch: float = 1.0) -> Sample:
        """Return a row for each trial of a form. The film's index is that at the wavelengths times `stretch`."""

        def column(name: str) -> Array:
            return np.array([[values[name]] for values in trials])

        optical, indices = self.witness.optical(form), dict[tuple[float, ...], Array]()
        keys = [tuple(values[name] for name in optical) for values in trials]
        for key, values in zip(keys, trials):
            if key not in indices:
                indices[key] = self.witness.index(form, values, self._distinct * stretch)
        index, foot = np.array([indices[key] for key in keys])[:, self._distinct_of], None
        if form.slope:
            index, foot = (index, index + column("voids") * (1 - index))[:: form.slope]
        layers = [Slice(half_and_half(index, 1.0), column("roughness"))] if form.rough else []
        layers.append(Slice(index, column("thickness"), foot))
        layers += [Slice(known, column(name)) for known, name in zip(self._known, self.witness.under_bounds)]
        return self.bare._replace(layers=layers, collected=column("collected") if self.witness.collects else 1.0)

    def _faces(self, sample: Sample) -> dict[str, _Face]:
        sine, cosine = np.sin(np.radians(sample.angles)), np.cos(np.radians(sample.angles))
        sides = "sp" if sine.any() else "s"

        def admittances(index: Array) -> tuple[Array, dict[str, Array]]:
            normal = _normal(index, sine)
            return normal, {side: normal if side == "s" else index**2 / normal for side in sides}

        # Each column is the fields E and H at the top, for one wave in the substrate: outward, and if needed inward.
        plate = admittances(sample.substrate)[1]
        fields = {side: [(1.0, sign * plate[side]) for sign in ((1, -1) if self._two_way else (1,))] for side in sides}
        for layer in reversed(sample.layers):
            normal, top = admittances(layer.n)
            lower, foot = (normal, top) if layer.foot is None else admittances(layer.foot)
            phase = (np.pi * (normal + lower) / self.wavelengths) * layer.thickness
            if np.iscomplexobj(phase):
                phase = phase.real + 1j * np.maximum(phase.imag, -_OPAQUE)
            if layer.foot is None:
                cos, sin = np.cos(phase), np.sin(phase)
                matrices = {side: (cos, sin * (1j / top[side]), sin * (1j * top[side]), cos) for side in sides}
            else:
                matrices = {side: _taper(phase, top[side], foot[side]) for side in sides}
            for side, (a, b, c, d) in matrices.items():
                fields[side] = [(a * e + b * h, c * e + d * h) for e, h in fields[side]]
        faces = {}
        for side, ((e, h), *inward) in fields.items():
            air = cosine if side == "s" else 1 / cosine
            incident = air * e + h
            r, rear = (air * e - h) / incident, (plate[side] - air) / (plate[side] + air)
            faces[side] = _Face(r, r, r, rear)
            if inward:
                inner = -(air * inward[0][0] + inward[0][1]) / incident
                faces[side] = _Face(r, inner, 4 * air * plate[side] / incident**2, rear)
        return {"p": faces["s"]} | faces

    def readings(self, sample: Sample) -> Array:
        """Return what each point would read, with the points on the last axis."""
        faces, slab = self._faces(sample), self.witness.slab
        normal = _normal(sample.substrate, np.sin(np.radians(sample.angles)))
        passed = np.exp(4 * np.pi * normal.imag * slab / self.wavelengths)

        def reflected(first: _Face, second: _Face) -> Array:
            """Return the sum over the passes of one amplitude times the other's conjugate."""
            front = first.r * second.r.conj()
            if not slab:
                return front
            trip, inner = first.rear * second.rear.conj() * passed**2, first.inner * second.inner.conj()
            return front + sample.collected * first.through * second.through.conj() * trip / (1 - inner * trip)

        def power(quantity: str, face: _Face, reverse: bool) -> Array:
            if quantity == "R" and not reverse:
                return reflected(face, face).real
            rear, inner = np.abs(face.rear) ** 2 if slab else 0.0, np.abs(face.inner) ** 2
            passes = (1 - rear) * passed / (1 - inner * rear * passed**2)
            if quantity == "T":
                return np.abs(face.through) * passes
            return rear + sample.collected * (1 - rear) * inner * passed * passes

        @cache
        def column(quantity: str, sides: str, reverse: bool) -> Array:
            s, p = faces["s"], faces["p"]
            if quantity == "psi_deg":
                return np.degrees(np.arctan(np.sqrt(reflected(p, p).real / (reflected(s, s).real + 1e-300))))
            if quantity == "delta_deg":
                return np.degrees(np.angle(-reflected(p, s)))
            return np.mean([power(quantity, faces[side], reverse) for side in sides], axis=0)

        columns = []
        for each, part in zip(self.measurements, self.parts):
            scan = each.scan
            sides = "s" if not scan.angle else scan.polarization if scan.polarization in ("s", "p") else "sp"
            values = column(scan.quantity, "" if scan.quantity in ELLIPSOMETRIC else sides, each.reverse)
            values = values[..., self._wave_of[part]]
            columns.append(folded(values) if scan.folded else values)
        return np.concatenate(columns, axis=-1) / self._reference

    def misses(self, sample: Sample) -> Array:
        """Return the model less the measurement, once an uncalibrated scan's baseline has been fitted."""
        readings = self.readings(sample)
        for baseline, part, noise in self._baselines:
            for curve in np.nan_to_num(np.atleast_2d(readings), copy=False)[:, part]:
                scale, offset, _ = baseline.solved(curve, noise)
                curve[:] = scale * curve + offset
        return self.wrapped(readings - self.measured)

    def wrapped(self, differences: Array) -> Array:
        """Return differences of readings with those of Δ taken the short way round."""
        return differences - (360 * self._cyclic) * np.rint(differences / 360)


def _taper(phase: Array, top: Array, foot: Array) -> tuple[Array, Array, Array, Array]:
    """Return the matrix of a layer whose admittance changes exponentially with its phase."""
    half = np.log(top / foot) / 2
    turn = np.sqrt(phase**2 - half**2) + 1e-30
    cos, sinc, ratio = np.cos(turn), np.sin(turn) / turn, np.exp(half)
    mean, sin = foot * ratio, 1j * phase * sinc
    return (cos + half * sinc) / ratio, sin / mean, sin * mean, (cos - half * sinc) * ratio
