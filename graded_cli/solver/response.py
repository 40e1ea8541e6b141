"""From the matrices of the coatings and the media between them to amplitudes and powers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from graded_cli.model.layers import Uniform, plates_in
from graded_cli.model.materials.base import Material
from graded_cli.model.stack import Stack
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array, Value
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import Matrix


class Wave(NamedTuple):
    """The fields along the surface, (e, h)·exp(scale)."""

    e: Value
    h: Value
    scale: Array | float = 0.0

    def carried(self, matrix: Matrix) -> Wave:
        """The fields in front of a matrix that has these behind it."""
        m = matrix.entries
        e = m[0, 0] * self.e + m[0, 1] * (-1j * self.h)
        h = m[1, 1] * self.h + m[1, 0] * (1j * self.e)
        return Wave(e, h, self.scale if matrix.scale is None else self.scale + matrix.scale)

    @property
    def flux(self) -> Array:
        """Without the scale."""
        return np.real(jet.value(self.e) * np.conj(jet.value(self.h)))


def squared(z: Array) -> Array:
    return z.real**2 + z.imag**2


def logarithm(x: Array) -> Array:
    """Return the logarithm, which is −∞ for zero and for rounding errors below it."""
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(x, 0))


class Face:
    """A coherent coating, with the wave `entering` on one side and only the wave `leaving` on the other.

    It is the stack's coating of that number from the front, and is `turned` if lit from behind.
    """

    def __init__(self, entering: Wave, matrix: Matrix, leaving: Wave, coating: int = 0, turned: bool = False) -> None:
        self.entering, self.leaving, self.coating, self.turned = entering, leaving, coating, turned
        front = leaving.carried(matrix)
        e, h = entering.h * front.e, entering.e * front.h
        with np.errstate(divide="ignore", invalid="ignore"):  # a plate at its critical angle has no entering wave
            self.inverse = inverse = 1 / (e + h)
            self.r: Value = (e - h) * inverse
            # The leaving wave for a unit entering one is amplitude·exp(−scale).
            self.amplitude: Value = inverse * (2 * entering.e * entering.h)
        self.scale = front.scale

    @property
    def reflectance(self) -> Array:
        return squared(jet.value(self.r))

    @property
    def log_power(self) -> Array:
        return logarithm(squared(jet.value(self.amplitude))) - 2 * self.scale

    def flux(self, wave: Wave) -> Array:
        """The flux where the leaving wave has become `wave`."""
        return wave.flux * np.exp(self.log_power + 2 * wave.scale)


@dataclass
class Response:
    """One polarisation. Through a plate there are no amplitudes."""

    R: Array
    log_T: Array
    lossless: bool
    face: Face | None = None
    surface: Wave | None = None  # of the substrate or half-space
    absorbed: dict[int, Array] = field(default_factory=dict)
    slabs: Sequence[Slab] = ()  # as the light meets them
    # The whole electric field of the leaving wave over that of the entering one, for an `amplitude` of 1.
    whole: Callable[[], Array | complex] | None = None
    # If the detector misses a share of the light from the back: that share, and the response without such light.
    missed: tuple[float, Response] | None = None

    @property
    def collected(self) -> list[tuple[float, Response]]:
        """The responses whose reflected powers, in these shares, reach the detector."""
        return [(1 - self.missed[0], self), self.missed] if self.missed else [(1.0, self)]

    @property
    def collected_R(self) -> Array:
        return self.R + self.missed[0] * (self.missed[1].R - self.R) if self.missed else self.R

    @property
    def first(self) -> Face | Slab:
        """What the light meets, with all that lies behind it."""
        first = self.slabs[0] if self.slabs else self.face
        assert first
        return first

    @property
    def guide(self) -> Array:
        """log|t|² of each coherent face, summed. It stays finite under total reflection."""
        if self.slabs:
            return sum((slab.inward.log_power for slab in self.slabs), self.slabs[-1].far.log_power)
        assert self.face
        return self.face.log_power

    @property
    def log_whole_t(self) -> Array:
        """Of the whole electric fields, and NaN where no beam leaves."""
        assert self.face and self.whole
        with np.errstate(all="ignore"):
            found = np.log(jet.value(self.face.amplitude) * self.whole() + 0j) - self.face.scale
        return np.where(self.log_T > -np.inf, found, np.nan)

    def faces(self, by_R: Array | float, by_log_T: Array | float) -> list[tuple[Face, Array | float, Array | float]]:
        """Express the change by_R·dR + by_log_T·d log T, as such factors of each face's own |r|² and `log_power`."""
        found = []
        for slab in self.slabs:
            inward, outward, (by_R, by_log_T) = slab.factors(by_R, by_log_T)
            found += [(slab.inward, *inward), (slab.outward, *outward)]
        return [*found, (self._last, by_R, by_log_T)]

    def arrivals(self) -> list[tuple[Face, Array | float]]:
        """Pair each face with the logarithm of the power that all passes bring it, in units of its entering wave."""
        found: list[tuple[Face, Array | float]] = []
        arriving: Array | float = 0.0
        for slab in self.slabs:
            found += [(slab.inward, arriving), (slab.outward, arriving + slab.log_returned)]
            arriving = arriving + slab.log_crossed
        return [*found, (self._last, arriving)]

    @property
    def _last(self) -> Face:
        face = self.slabs[-1].far if self.slabs else self.face
        assert isinstance(face, Face)
        return face

    @cached_property
    def T(self) -> Array:
        return np.exp(self.log_T)

    @property
    def A(self) -> Array:
        return np.zeros_like(self.R) if self.lossless else np.maximum(1 - self.R - self.T, 0)

    @property
    def r(self) -> Value:
        assert self.face
        return self.face.r

    @property
    def t_mantissa(self) -> Value:
        """t without its scale, which keeps its phase where t itself underflows."""
        assert self.face and self.surface
        return self.face.amplitude * (self.surface.e / self.face.entering.e)

    @property
    def t(self) -> Array:
        assert self.face and self.surface
        return jet.value(self.t_mantissa) * np.exp(self.surface.scale - self.face.scale)


def is_real(matrix: Matrix) -> bool:
    return not np.iscomplexobj(jet.value(matrix.entries))


def is_clear(plate: Uniform, light: Light) -> bool:
    return not any(np.iscomplexobj(jet.value(each)) for each in light.coefficients_of([plate.material]))


def response_of(stack: Stack, light: Light, matrices: Sequence[Matrix], half_space: Matrix | None = None) -> Response:
    """From the matrix of each of the stack's coatings. It has one row for each element of those."""
    beyond, turned = stack.ends(light.reverse)[1], light.reverse
    outside, bulk = Wave(*light.incident_wave), Wave(*light.wave(beyond))
    surface = bulk if half_space is None else bulk.carried(half_space)
    # T is what enters a half-space. Without loss that is what reaches its bulk, and there it is free of rounding.
    gauge = bulk if half_space is None or is_real(half_space) else surface
    order = -1 if turned else 1
    plates, numbers = stack.plates[::order], range(len(matrices))[::order]
    met = [matrices[i].reversed() if turned else matrices[i] for i in numbers]
    waves = [outside, *(Wave(*light.wave(plate.material)) for plate in plates), surface]
    faces = [Face(waves[i], met[i], waves[i + 1], number, turned) for i, number in enumerate(numbers)]
    passes = _passes(plates, light)
    outward = [Face(waves[i + 1], met[i].reversed(), waves[i], numbers[i], not turned) for i in range(len(plates))]

    def slabs_before(last: int, leaving: Wave) -> list[Slab]:
        slabs: list[Slab] = []
        for i in reversed(range(last)):
            slabs.append(Slab(faces[i], outward[i], *passes[i], slabs[-1] if slabs else faces[last], leaving))
        return slabs[::-1]

    slabs = slabs_before(len(plates), gauge)
    whole = slabs[0] if slabs else faces[0]
    R = np.minimum(whole.reflectance, 1)
    log_T = np.minimum(whole.log_power + (logarithm(gauge.flux / outside.flux) + 2 * gauge.scale), 0)
    lossless = all(map(is_real, matrices)) and all(is_clear(plate, light) for plate in plates)
    whole_field = partial(_whole_field, beyond, light)
    if not slabs:
        return Response(R, log_T, lossless, faces[0], surface, whole=whole_field)
    response = Response(R, log_T, lossless, slabs=slabs, whole=whole_field)
    if stack.back and stack.back.collected < 1:
        substrate = len(stack.plates) - 1 - sum(map(plates_in, stack.back.layers))
        last = len(plates) - 1 - substrate if turned else substrate  # the face in front of it
        before = slabs_before(last, waves[last + 1])
        near = np.minimum((before[0] if before else faces[0]).reflectance, 1)
        without = Response(near, np.full_like(near, -np.inf), False, None if before else faces[0], slabs=before)
        response.missed = 1 - stack.back.collected, without
    return response


def _whole_field(beyond: Material, light: Light) -> Array | complex:
    """A p wave has a unit H, and so an E of µ/N."""
    if light.polarization == "s":
        return 1.0
    return jet.value(light.incident_index / light.index(beyond)) * beyond.mu / light.incident.mu


def _passes(plates: Sequence[Uniform], light: Light) -> list[tuple[Array, Array]]:
    """Return the logarithm of the power that one pass through each leaves, and the phase of that pass.

    The logarithm is −∞ from the first plate that stops the light.
    """
    found, runs = [], np.array(True)
    for plate in plates:
        q = jet.value(light.q(plate.material))
        runs = runs & (np.real(q) > -np.imag(q))  # an evanescent wave crosses no plate
        k = jet.value(light.k)
        found.append((np.where(runs, 2 * k * np.imag(q) * plate.thickness, -np.inf), k * np.real(q) * plate.thickness))
    return found


class Slab:
    """A coating, the plate behind it, in which the powers of all passes add, and all that lies `far` beyond that.

    Like a face it has a `reflectance` and a `log_power`, so it can be the far side of the plate before it.
    `gauge` is the wave that leaves the last face.
    """

    def __init__(
        self, inward: Face, outward: Face, log_pass: Array, phase: Array, far: Face | Slab, gauge: Wave
    ) -> None:
        self.inward, self.outward, self.far, self.log_pass, self.phase = inward, outward, far, log_pass, phase
        runs = log_pass > -np.inf
        with np.errstate(invalid="ignore"):
            log_flux = logarithm(inward.leaving.flux)
            escapes = [
                face.log_power + logarithm(wave.flux) + 2 * wave.scale - log_flux
                for face, wave in ((outward, outward.leaving), (far, gauge))
            ]
            echo = np.where(runs, far.reflectance * np.exp(2 * log_pass), 0)
            # Between perfect mirrors 1 − R·R′ rounds to zero, but it is never less than what leaks out.
            rest = 1 - echo * outward.reflectance
            leak = np.logaddexp(*escapes)
            log_rest = np.where(rest > 1e-9, logarithm(rest), np.maximum(logarithm(rest - 1e-14), leak))
            stored = np.where(runs, inward.log_power - log_rest, -np.inf)
            # The powers that reach the far side, and that come back to the coating from inside.
            self.log_crossed, self.log_returned = stored + log_pass, stored + logarithm(echo)
            returned = np.where(runs, np.exp(self.log_returned + outward.log_power), 0)
            self.reflectance: Array = inward.reflectance + returned
            self.log_power: Array = np.where(runs, self.log_crossed + far.log_power, -np.inf)
            self._logarithms = stored, 2 * log_pass - log_rest

    def factors(self, by_R: Array | float, by_log_T: Array | float) -> tuple[tuple[Array | float, Array | float], ...]:
        """Turn the factors of its own reflectance and `log_power` into those of `inward`, `outward` and `far`."""
        stored, log_round = self._logarithms
        out, far = np.nan_to_num(self.outward.reflectance), np.nan_to_num(self.far.reflectance)
        round_trip = np.nan_to_num(np.exp(log_round))  # two passes, over 1 − R·R′
        returned = by_R * np.nan_to_num(np.exp(self.log_returned + self.outward.log_power))
        by_far = by_R * np.nan_to_num(np.exp(stored + log_round + self.outward.log_power))
        return (
            (by_R, returned + by_log_T),
            ((returned + by_log_T) * far * round_trip, returned),
            (by_far + by_log_T * out * round_trip, by_log_T),
        )
