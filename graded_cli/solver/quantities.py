"""The columns of a spectrum, from the responses to s and p light."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import cache
from math import factorial, log

import numpy as np

from graded_cli.errors import RequestError, option, quoted, suggestion
from graded_cli.model.layers import plates_in
from graded_cli.model.stack import BEAMS, POLARIZATIONS, Stack
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array
from graded_cli.solver.coherence import Beam, beam_of
from graded_cli.solver.response import Response

POWERS = ("R", "T", "A", "OD")
AMPLITUDES = ("r_re", "r_im", "t_re", "t_im")
# The order of each derivative of the phase, and its factor from fs.
PHASES = {"phase_deg": (0, 1.0), "gd_fs": (1, 1.0), "gdd_fs2": (2, 1.0), "tod_fs3": (3, 1.0)} | {
    "gd_s": (1, 1e-15),
    "gdd_s2": (2, 1e-30),
    "tod_s3": (3, 1e-45),
}
ELLIPSOMETRIC = ("psi_deg", "delta_deg", "depolarization")
CYCLIC = ("phase_deg", "delta_deg")
COLUMNS = (*POWERS, *AMPLITUDES, *PHASES, *ELLIPSOMETRIC)
_BY_LOWER_CASE = {column.lower(): column for column in COLUMNS}
_ABSORBER = re.compile(r"A[1-9][0-9]{0,8}")
# Below this r is rounding error, and has no phase.
_ZERO = 1e-13


def absorber(name: str) -> int | None:
    """The layer's number in a column such as A2."""
    return int(name[1:]) if _ABSORBER.fullmatch(name) else None


def is_power(name: str) -> bool:
    return name in POWERS or absorber(name) is not None


def is_fraction(name: str) -> bool:
    """Whether the column is a share of the incident power, and so can be given in percent."""
    return is_power(name) and name != "OD"


def has_beam(name: str) -> bool:
    """Whether the column differs between the reflected and the transmitted beam."""
    return name in PHASES or name in ELLIPSOMETRIC


def column_name(text: str) -> str:
    """The column that a user means, in any letter case. r and t are no columns, as they could be amplitudes."""
    if not isinstance(text, str):
        raise RequestError(f"a column is named by a word, not by {text!r}; give one such as R")
    name = _BY_LOWER_CASE.get(text.lower().replace("-", "_"), text.upper())
    if (name not in COLUMNS and not absorber(name)) or text in ("r", "t"):
        longer = [column for column in COLUMNS if column.startswith(text.lower() + "_")]
        if re.fullmatch(r"[RTA]_?[sp]", text):
            cure = f"ask for {text[0]}, with the polarization {text[-1]}"
        elif longer:
            cure = "did you mean " + " or ".join(map(quoted, [name] * (name in COLUMNS) + longer[:2])) + "?"
        else:
            cure = suggestion(text, (*COLUMNS, "A1"))
        raise RequestError(f"unknown column {quoted(text)}; {cure}")
    return name


def check_coherent(stack: Stack, lack: str) -> None:
    """`lack` ends the sentence "an incoherent layer …"."""
    for number, layer in enumerate(stack.layers if stack.plates else (), 1):
        if plates_in(layer):
            raise RequestError(f"the incoherent layer {number} {lack}; give the coating a stack without it")
    if stack.back:
        raise RequestError(f"a thick, incoherent substrate {lack}; take `back` out to get it")


def check_columns(
    stack: Stack, names: Sequence[str], angles: Array, polarization: str, beam: str, use: str = ""
) -> None:
    for word, choices in ((polarization, POLARIZATIONS), (beam, BEAMS)):
        if word not in choices:
            raise RequestError(f"unknown choice {quoted(str(word))}; {suggestion(str(word), choices)}")
    for name in names:
        if (number := absorber(name)) and stack.renumbered.get(number, number) > len(stack.listed):
            raise RequestError(f"there is no {name}, as the stack lists {len(stack.listed)} layers; see graded check")
        if is_power(name):
            continue
        if name not in ELLIPSOMETRIC:
            check_coherent(stack, f"leaves no phase for {use or name}")
        elif beam == "transmitted" and stack.ends()[1].uniaxial and angles.any():
            raise RequestError(
                f"s and p light part in a uniaxial substrate, so its beam has no {name}; make the crystal a layer"
            )
        if polarization == "unpolarized" and angles.any() and name not in ELLIPSOMETRIC:
            raise RequestError(
                f"unpolarized light at an angle has no phase for {use or name}; pick s or p ({option('-p s')})"
            )


def derivative_order(names: Sequence[str]) -> int:
    return max((PHASES[name][0] for name in names if name in PHASES), default=0)


def sides_of(polarization: str, normal: bool) -> str:
    """The letters of the polarisations to compute. At `normal` incidence s and p are the same."""
    return "s" if normal else "sp" if polarization == "unpolarized" else polarization


def ellipsometric_pair(respond: Callable[[str], Response], beam: str, normal: bool) -> tuple[Array, Array]:
    """Amplitudes with tan Ψ·exp(iΔ) = p/s. Those of t share a factor, as t itself may underflow."""
    s, p = respond("s"), respond("s" if normal else "p")
    if beam == "reflected":
        return jet.value(s.r), -jet.value(p.r)
    log_s, log_p = s.log_whole_t, p.log_whole_t
    larger = np.maximum(log_s.real, log_p.real)
    with np.errstate(invalid="ignore"):
        return np.exp(log_s - larger), np.exp(log_p - larger)


def _of_passes(name: str, beam: Beam, zero: float) -> Array:
    """Return an ellipsometric column of a beam in which the passes through plates add. A power of `zero` is none."""
    s, p, product = beam
    with np.errstate(all="ignore"):
        if name == "delta_deg":
            return _delta(product, np.minimum(s, p) > zero)
        if name == "psi_deg":
            return np.where(s + p > zero, np.degrees(np.arctan2(np.sqrt(p), np.sqrt(s))), np.nan)
        return np.where(s + p > zero, np.maximum(4 * (s * p - np.abs(product) ** 2) / (s + p) ** 2, 0), np.nan)


def _delta(product: Array, lit: Array) -> Array:
    delta = np.degrees(np.angle(product)) % 360
    return np.where(lit, np.where(delta > 360 - 1e-12, 0, delta), np.nan)


def columns_of(
    respond: Callable[[str], Response], names: Sequence[str], polarization: str, beam: str, normal: bool
) -> dict[str, Array]:
    """`respond` gives the response to s or p light."""
    respond = cache(respond)
    sides = sides_of(polarization, normal)

    @cache
    def phase_terms() -> list[Array]:
        response = respond(sides)
        amplitude = response.r if beam == "reflected" else response.t_mantissa
        absent = np.abs(jet.value(amplitude)) <= (_ZERO if beam == "reflected" else 0)
        with np.errstate(all="ignore"):
            terms = jet.terms(jet.log(amplitude), derivative_order(names) + 1)
        return [np.where(absent | ~np.isfinite(term), np.nan, term.imag) for term in terms]

    @cache
    def passes() -> Beam:
        return beam_of(respond("s"), respond("s" if normal else "p"), beam)

    def column(name: str) -> Array:
        if name == "OD":
            log_T = np.logaddexp.reduce([respond(side).log_T for side in sides], axis=0) - log(len(sides))
            return 0.0 - log_T / log(10)
        if is_power(name):
            number, own = absorber(name), "collected_R" if name == "R" else name
            each = [respond(side).absorbed[number] if number else getattr(respond(side), own) for side in sides]
            return each[0] if len(each) == 1 else (each[0] + each[1]) / 2
        if name in AMPLITUDES:
            amplitude = jet.value(respond(sides).r) if name[0] == "r" else respond(sides).t
            return amplitude.real if name.endswith("re") else amplitude.imag
        if name in PHASES:
            order, factor = PHASES[name]
            term = phase_terms()[order]
            return (
                term * (-factorial(order) * factor) + 0.0
                if order
                else np.degrees(np.where(term == -np.pi, np.pi, term))
            )
        if respond("s").slabs:
            return _of_passes(name, passes(), _ZERO**2 if beam == "reflected" else 0)
        s, p = ellipsometric_pair(respond, beam, normal)
        if name == "depolarization":
            return np.where(np.abs(s) + np.abs(p) > _ZERO, 0.0, np.nan)
        if name == "psi_deg":
            return np.where(np.abs(s) + np.abs(p) > _ZERO, np.degrees(np.arctan2(np.abs(p), np.abs(s))), np.nan)
        return _delta(p * np.conj(s), np.minimum(np.abs(s), np.abs(p)) > (_ZERO if beam == "reflected" else 0))

    return {name: column(name) for name in names}
