"""From a matrix and the media on both sides to amplitudes and powers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from graded_cli.model.stack import Stack
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array, Value
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import Matrix


class Wave(NamedTuple):
    """The fields along the surface, (e, h)·exp(scale)."""

    e: Value
    h: Value
    scale: Any = 0.0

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


def squared(z: Any) -> Array:
    return z.real**2 + z.imag**2


def logarithm(x: Any) -> Array:
    """−∞ for zero, and for rounding errors below it."""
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
        with np.errstate(divide="ignore", invalid="ignore"):  # a slab at its critical angle has no entering wave
            self.inverse = inverse = 1 / (e + h)
            self.r: Value = (e - h) * inverse
            # The leaving wave for a unit entering one is amplitude·exp(−scale).
            self.amplitude: Value = inverse * (2 * entering.e * entering.h)
        self.scale = front.scale

    @property
    def log_power(self) -> Array:
        return logarithm(squared(jet.value(self.amplitude))) - 2 * self.scale

    def flux(self, wave: Wave) -> Array:
        """The flux where the leaving wave has become `wave`."""
        return wave.flux * np.exp(self.log_power + 2 * wave.scale)


@dataclass
class Response:
    """One polarisation. Behind an incoherent slab there are no amplitudes."""

    R: Array
    log_T: Array
    lossless: bool
    face: Face | None = None
    surface: Wave | None = None  # of the substrate or half-space
    absorbed: dict[int, Array] = field(default_factory=dict)
    slab: Slab | None = None
    # The whole electric field of the leaving wave over that of the entering one, for an `amplitude` of 1.
    whole: Callable[[], Array] | None = None

    @property
    def guide(self) -> Array:
        """log|t|² of each coherent face, summed. It stays finite under total reflection."""
        if self.slab:
            return self.slab.inward.log_power + self.slab.far.log_power
        assert self.face
        return self.face.log_power

    @property
    def log_whole_t(self) -> Array:
        """Of the whole electric fields, and NaN where no beam leaves."""
        assert self.face and self.whole
        with np.errstate(all="ignore"):
            found = np.log(jet.value(self.face.amplitude) * self.whole() + 0j) - self.face.scale
        return np.where(self.log_T > -np.inf, found, np.nan)

    def faces(self, by_R: Any, by_log_T: Any) -> list[tuple[Face, Any, Any]]:
        """The change by_R·dR + by_log_T·d log T, as such factors of each face's own |r|² and `log_power`."""
        if self.slab:
            return self.slab.faces(by_R, by_log_T)
        assert self.face
        return [(self.face, by_R, by_log_T)]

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


def coherent(stack: Stack, light: Light, front: Matrix, half_space: Matrix | None = None) -> Response:
    bulk = Wave(*light.wave(stack.substrate))
    surface = bulk if half_space is None else bulk.carried(half_space)
    face = Face(Wave(*light.incident_wave), front, surface)
    # T is what enters a half-space. Without loss that is what reaches its bulk, and there it is free of rounding.
    gauge = bulk if half_space is None or is_real(half_space) else surface
    log_T = face.log_power + (logarithm(gauge.flux / face.entering.flux) + 2 * gauge.scale)
    R = np.minimum(squared(jet.value(face.r)), 1)
    whole = partial(_whole_field, stack, light)
    return Response(R, np.minimum(log_T, 0), is_real(front), face, surface, whole=whole)


def _whole_field(stack: Stack, light: Light) -> Any:
    """A p wave has a unit H, and so an E of µ/N."""
    if light.polarization == "s":
        return 1.0
    return jet.value(light.incident_index / light.index(stack.substrate)) * stack.substrate.mu / stack.incident.mu


class Slab:
    """A thick substrate between two coatings, in which the powers of all passes add."""

    def __init__(self, stack: Stack, light: Light, front: Matrix, back: Matrix) -> None:
        assert stack.back
        self.outside, self.inside = Wave(*light.incident_wave), Wave(*light.wave(stack.substrate))
        beyond = Wave(*light.wave(stack.back.exit))
        self.inward = Face(self.outside, front, self.inside)
        self.outward = Face(self.inside, front.reversed(), self.outside, turned=True)
        self.far = far = Face(self.inside, back, beyond, coating=1)
        q = jet.value(light.q(stack.substrate))
        runs = np.real(q) > -np.imag(q)  # an evanescent wave crosses no thick slab
        log_pass = np.where(runs, 2 * jet.value(light.k) * np.imag(q) * stack.back.thickness, -np.inf)
        with np.errstate(invalid="ignore"):
            log_flux = logarithm(self.inside.flux)
            escapes = [
                face.log_power + logarithm(wave.flux) - log_flux
                for face, wave in ((self.outward, self.outside), (far, beyond))
            ]
            echo = np.where(runs, squared(jet.value(far.r)) * np.exp(2 * log_pass), 0)
            # Between perfect mirrors 1 − R·R′ rounds to zero, but it is never less than what leaks out.
            rest = 1 - echo * squared(jet.value(self.outward.r))
            leak = np.logaddexp(*escapes)
            log_rest = np.where(rest > 1e-9, logarithm(rest), np.maximum(logarithm(rest - 1e-14), leak))
            stored = np.where(runs, self.inward.log_power - log_rest, -np.inf)
            # The power that comes back to the front coating from inside.
            self.log_returned = stored + logarithm(echo)
            R = squared(jet.value(self.inward.r)) + np.where(
                runs, np.exp(self.log_returned + self.outward.log_power), 0
            )
            log_T = stored + log_pass + far.log_power + logarithm(beyond.flux / self.outside.flux)
        lossless = is_real(front) and is_real(back) and not np.iscomplexobj(jet.value(light.index(stack.substrate)))
        self._powers = np.minimum(R, 1), np.minimum(np.where(runs, log_T, -np.inf), 0), lossless
        self._logarithms = stored, 2 * log_pass - log_rest

    @property
    def response(self) -> Response:
        return Response(*self._powers, slab=self)

    def faces(self, by_R: Any, by_log_T: Any) -> list[tuple[Face, Any, Any]]:
        stored, log_round = self._logarithms
        out, far = (squared(jet.value(face.r)) for face in (self.outward, self.far))
        round_trip = np.nan_to_num(np.exp(log_round))  # two passes, over 1 − R·R′
        returned = by_R * np.nan_to_num(np.exp(self.log_returned + self.outward.log_power))
        by_far = by_R * np.nan_to_num(np.exp(stored + log_round + self.outward.log_power))
        return [
            (self.inward, by_R, returned + by_log_T),
            (self.outward, (returned + by_log_T) * far * round_trip, returned),
            (self.far, by_far + by_log_T * out * round_trip, by_log_T),
        ]
