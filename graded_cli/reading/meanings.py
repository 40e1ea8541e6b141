"""What the heading over a measured column says."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from graded_cli.reading.headings import unit_in
from graded_cli.reading.units import AXIS_UNITS

ELLIPSOMETRIC = ("psi_deg", "delta_deg")
VOCABULARY = (
    f"a unit ({', '.join(AXIS_UNITS)}), angle, R, T, A, Rs, Rp, Ts, Tp, %R, %T, absorbance, psi, delta, "
    "tan psi, cos delta, N, C, S, folded delta, noise, site, time, or - to pass one over"
)
_QUANTITIES = {
    "OD": r"absorbance|^abs\b|^od$|optical dens",
    "T": r"transmi|^%? ?(t[spu]?|[spu]t)(?![a-z_])|^t_([spu](?![a-z])|\d)",
    "R": r"reflect|^%? ?(r[spu]?|[spu]r)(?![a-z_])|^r_([spu](?![a-z])|\d)",
    "A": r"absorptance|^a( [spu]\w*)?$",
    "psi_deg": r"^(tan[ _(]*)?(psi|ψ)",
    "delta_deg": r"^(cos[ _(]*|folded[ _])?(delta|del(?![a-z])|δ(?![a-z]))",
}
_NOISE = re.compile(r"(?<![a-z])(err(or)?s?|sigma|std(ev)?|sd|noise|uncertainty)(?![a-z])|[σ±]")
_SIDE = re.compile(r"^%? ?(?:[rt]_?([spu])|([spu])[rt])(?![a-z])|(?<![a-z.])([sp]|unpol\w*)(?![a-z.])")
_ANGLE = re.compile(r"(?<![\d.,])(\d+(?:[.,]\d+)?)[ _]?(?:°|deg)")
_LAST_NUMBER = re.compile(
    r"(?i)(?:psi|ψ|del|delta|δ)(?:[ _]err\w*)?\)?[ _@(\[,-]*(\d+(?:[.,]\d+)?)[)\]]?(?: ?[(\[]?(?:°|deg\w*)[)\]]?)?$"
)
_SITE = re.compile(r"# ?(\d{1,9})(?!\d)")
_LEAST_ANGLE = 20  # degrees. Ellipsometers work well above this, so a smaller number in a heading is a count.


class Meaning(NamedTuple):
    role: str  # axis, angle, noise, value or skip
    quantity: str | None = None
    form: str = ""  # tan, cos, rad, percent or ppm
    angle: float | None = None
    polarization: str | None = None
    folded: bool = False  # Δ is known only from 0 to 180°, without its sign
    reverse: bool = False  # the sample was lit from its far side


def says_folded(heading: str) -> bool:
    """Whether the heading of a column of Δ shows that the sign of Δ is lost."""
    return bool(re.search(r"(?i)^\s*cos|(?<![a-z])folded", heading))


def meaning_of(heading: str) -> Meaning:
    text = heading[:200].strip().lower()
    if text == "-" or re.match(r"band ?width|slit", text):
        return Meaning("skip")
    bare = _NOISE.sub("", text).strip(" ._()")
    noise = bool(_NOISE.search(text))
    quantity = next((name for name, words in _QUANTITIES.items() if re.search(words, bare if noise else text)), None)
    form = "percent" if "%" in text or "percent" in text else "rad" if re.search(r"(?<![a-z])rad", text) else ""
    form = "ppm" if re.search(r"(?<![\w.] )(?<![\w.])ppm\b|^[rta][sp]?[ _]ppm$", text) else form
    if noise:
        return Meaning("noise", quantity, form)
    stated = _ANGLE.search(text)
    if not quantity and not stated and re.search(r"^aoi|angle|^theta|^θ|incidence", text):
        return Meaning("angle", form=form)
    other_length = re.search(r"thick|depth|position|rough|^[xyz]_?pos", text)
    if not quantity and not other_length and (re.search(r"wave|^wl|lambda|λ|energy|photon", text) or unit_in(text)):
        return Meaning("axis")
    side = _SIDE.search(text) if quantity and quantity not in ELLIPSOMETRIC else None
    letter = side and "".join(side.groups(""))[0]
    return Meaning(
        "value",
        quantity,
        text[:3] if quantity in ELLIPSOMETRIC and text.startswith(("tan", "cos")) else form,
        float(stated[1].replace(",", ".")) if stated else None,
        "unpolarized" if letter == "u" else letter,
        quantity == "delta_deg" and says_folded(text),
        quantity is not None and "from behind" in text,
    )


def meanings_of(headings: Sequence[str]) -> list[Meaning]:
    """Return the meaning of each heading of a table. The 60 of `psi60` is an angle if all such numbers could be one."""
    meanings = [meaning_of(heading) for heading in headings]
    numbers = {
        column: float(match[1].replace(",", "."))
        for column, heading in enumerate(headings)
        if meanings[column].quantity in ELLIPSOMETRIC and (match := _LAST_NUMBER.search(heading[:200].strip()))
    }
    if all(_LEAST_ANGLE <= number < 90 for number in numbers.values()):
        for column, number in numbers.items():
            meanings[column] = meanings[column]._replace(angle=number)
    return meanings


def site_in(heading: str) -> int | None:
    """Return the number of the site in a heading of Ψ or Δ, such as `Psi, #3`."""
    match = _SITE.search(heading)
    return int(match[1]) if match and meaning_of(heading).quantity in ELLIPSOMETRIC else None
