"""n and k from a table's columns, which may hold permittivities or an absorption coefficient instead."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from graded_cli.errors import StackError, option, quoted, warn
from graded_cli.numerics.jet import Array
from graded_cli.numerics.rounding import last_digit
from graded_cli.reading.choices import COLUMNS
from graded_cli.reading.columns import NANOMETRES, depths_of, per_length, wavelengths_of
from graded_cli.reading.headings import is_axis
from graded_cli.reading.tables import Block, read_table

_TAKEN = "n and k, eps1 and eps2, or n and alpha (1/cm)"
_PERMITTIVITY = re.compile(r"(?<![a-z])eps|ε|permitt|dielectric (f|c)|^e[ _]?([12ri]|['′\"]+)$|^(re|im)\W*e\W*$", re.I)
_IMAGINARY = re.compile(
    r"(?:(?<![a-z])e|eps[a-z]*|ε|ivity)[ _]?2|''|′′|\"|(?<![a-z])i(m|mag\w*)?(?![a-z])|(eps|ε)i(m|mag)?$", re.I
)
_ALPHA = re.compile(r"alpha|α|^abs\w*[ ._]*coef|^absorption.*(/|m\^?[-−]1)", re.I)
_ERROR = re.compile(r"(?<![a-z])(err(or)?|sigma|std\w*|uncert\w*)(?![a-z])|±|σ", re.I)
_MEASURED = re.compile(r"^%? ?[rt][sp]?(?![a-z])|transmi|reflect|absor[bp]t?ance|^abs$|psi|ψ|delta|angle|aoi|^<", re.I)
_DEPTH = re.compile(r"depth|thick|position", re.I)
_ROLES = {
    "k": re.compile(r"extinct|^e\.c\.$|kappa|κ|imag|absorption index|^im\W*n\W*$|^k(?![a-z])|[ _,(]k\)?$", re.I),
    "n": re.compile(r"refract|^index$|^r\.?i\.?$|^real|^n(?![a-z.])|[ _,(]n\)?$", re.I),
}


class Points(NamedTuple):
    x: Array  # nm
    y: Array
    lines: Array
    rounding: Array | None = None  # of converted values: what a last digit of the file amounts to


def read_depth_table(path: Path, unit: str | None, data: bytes | None) -> dict[str, Points]:
    """Read the `n` and, if there is one, the `k` of a table against depth, in the file's order."""
    return with_n(indices_in(read_table(path, data), str(path), unit, depths=True), str(path))


def with_n(found: dict[str, Points], name: str) -> dict[str, Points]:
    if "n" not in found:
        raise StackError("the file has k but no n; add a column n", name)
    return found


def indices_in(
    blocks: list[Block], name: str, unit: str | None, columns: str | None = None, depths: bool = False
) -> dict[str, Points]:
    found: dict[str, Points] = {}
    doubts = []  # told only if the table is then read
    for block in blocks:
        roles, doubt = _roles(block, name, columns, depths)
        if len(blocks) == 2 and "n" in found and "k" not in found and roles == ["x", "n"] and not any(block.headings):
            roles = ["x", "k"] if block.above and _ROLES["k"].search(" ".join(block.above[-1])) else roles
        doubts.append(doubt)
        for column, role in enumerate(roles):
            if role in found:
                raise StackError(
                    f"a second block of {role} starts here; head it k, or keep one block", f"{name}:{block.lines[0]}"
                )
            if role not in ("", "x"):
                unsure = bool(doubt) and not depths and not {"n", "k"} & set(map(_role, block.headings))
                found[role] = _points(block, roles, column, name, unit, depths, unsure)
    if "eps1" in found or "eps2" in found:
        found = _from_permittivity(found, name)
    if "alpha" in found:
        found.setdefault("k", found.pop("alpha"))
    found = {role: _checked(points, role, name) for role, points in found.items()}
    if any(doubts):
        warn(f"{name}: {next(filter(None, doubts))}")
    return found


def _role(heading: str) -> str:
    if _ERROR.search(heading):
        return "error"
    if _PERMITTIVITY.search(heading):
        return "eps2" if _IMAGINARY.search(heading) else "eps1"
    named = next((role for role, words in _ROLES.items() if words.search(heading)), "")
    # A material may be called α-Si.
    if _ALPHA.search(heading) and (not named or per_length(heading)):
        return "alpha"
    return "x" if is_axis(heading) else named


def _roles(block: Block, name: str, columns: str | None, depths: bool) -> tuple[list[str], str]:
    """For each column `x`, a quantity or nothing; and what was assumed, for a warning."""
    headings = block.headings
    roles = list(map(_role, headings))
    if not depths and roles.count("x") > 1:  # a penetration depth is no axis
        roles = ["" if i and role == "x" and _DEPTH.search(headings[i]) else role for i, role in enumerate(roles)]
    if "x" not in roles and not roles[0]:
        roles[0] = "x"
    seen = ", ".join(map(quoted, headings[:12])) if any(headings) else f"{len(roles)} unnamed columns"
    held = [kind for kind, pair in COLUMNS.items() if set(pair) & set(roles)]
    if columns and held and columns not in held:
        raise StackError(
            f"the file's columns are {seen}, not {columns}; leave {option('columns (--columns-are)', '`columns`')} out",
            name,
        )
    fuller = "eps2" in roles and not {"k", "alpha"} & set(roles)
    kind = columns or ("epsilon" if "eps1" in roles and ("n" not in roles or fuller) else "nk")
    real, imaginary = COLUMNS[kind]
    free = [i for i, role in enumerate(roles) if not role and (columns or not _MEASURED.search(headings[i]))]
    wanted = [role for role in (real, imaginary) if role not in roles and not (role == "k" and "alpha" in roles)]
    doubt = ""
    # Unnamed columns are taken by their place only in the plain layout: position, real part, imaginary part.
    plain = len(roles) <= 3 and roles[0] == "x" and free and len(free) == roles.count("")
    if plain and (columns or real in wanted) and all((real, imaginary)[i - 1] in wanted for i in free):
        for i in free:
            roles[i] = (real, imaginary)[i - 1]
        if not columns and (any(headings) or not depths):
            taken = ", ".join(["depth" if depths else "wavelength", *roles[1:]])
            doubt = f"taking {seen} as {taken}; head them so{'' if depths else ', or ' + _say_which()}"
    elif imaginary in wanted and real in roles:
        after = range(roles.index(real) + 1, len(roles))
        if left := sorted({*free, *(i for i in after if per_length(headings[i]) or roles[i] in ("eps2", "k"))}):
            column = quoted(headings[left[0]]) if headings[left[0]] else left[0] + 1
            doubt = f"column {column} is passed over; if it is the loss, head the columns {_TAKEN}"
    kept = {"x", real, imaginary} | ({"alpha"} if kind == "nk" and "k" not in roles and not depths else set())
    if depths and "alpha" in roles and "k" not in roles:
        raise StackError("a profile has no wavelength to turn alpha into k; give a column k", name)
    roles = [role if role in kept else "" for role in roles]
    values = [role for role in roles if role not in ("", "x")]
    if "x" not in roles or not values or len(set(values)) < len(values):
        cure = "depth, n and k" if depths else f"wavelength (nm), then {_TAKEN}"
        cure += f", or {_say_which()}" if len(roles) <= 3 and not depths and not columns and not values else ""
        raise StackError(f"cannot tell which columns to read among {seen}; head them {cure}", name)
    return roles, doubt


def _points(
    block: Block, roles: list[str], column: int, name: str, unit: str | None, depths: bool, unsure: bool
) -> Points:
    axes = [i for i, role in enumerate(roles) if role == "x"]
    axis, role = max((i for i in axes if i < column), default=axes[0]), roles[column]
    try:
        x = (depths_of if depths else wavelengths_of)(block, axis, unit, name)
    except StackError as error:
        if unsure and error.place == name and not unit:  # one question, not two in turn
            raise StackError(
                f"{error.message}; the other columns are not named either, so {_say_which()}", name
            ) from None
        raise
    y = block.values[:, column]
    given = np.isfinite(x) & np.isfinite(y)
    if not given.any():
        raise StackError(f"no row has both a position and {role}; check the columns", name)
    if role in ("n", "eps1") and (gaps := block.lines[np.isfinite(x) & ~given]).size:
        warn(f"{name}:{gaps[0]}: rows without {role} are passed over ({gaps.size} in all)")
    points = Points(x[given], y[given], block.lines[given])
    _refuse(np.abs(points.y) > 1e12, points, role, "mend or delete the row", name)
    return _from_absorption(points, block.headings[column], name) if role == "alpha" else points


def _from_absorption(alpha: Points, heading: str, name: str) -> Points:
    """k = αλ/4π"""
    length = per_length(heading)
    if length is None or re.search(r"(?i)10|\de|db", heading):
        raise StackError(
            f"the absorption coefficient {quoted(heading)} has no plain unit; "
            "head it alpha (1/cm), or with 1/m, 1/mm, 1/um or 1/nm, and without a factor",
            name,
        )
    factor = alpha.x / (4 * np.pi * NANOMETRES[length])
    return alpha._replace(y=alpha.y * factor, rounding=last_digit(alpha.y) * factor)


def _from_permittivity(found: dict[str, Points], name: str) -> dict[str, Points]:
    """n + ik = √(ε₁ + iε₂)"""
    if "eps1" not in found or not found.keys() <= {"eps1", "eps2"}:
        raise StackError(f"the file has {' and '.join(found)}; give {_TAKEN}", name)
    real = found["eps1"]
    imaginary = found.get("eps2", real._replace(y=np.zeros(len(real.y))))
    if not np.array_equal(real.x, imaginary.x):
        raise StackError("eps1 and eps2 are not given at the same wavelengths; fill or delete the odd rows", name)
    _refuse(imaginary.y < -2e-3 * np.sqrt(np.abs(real.y)), imaginary, "eps2", "write eps2 ≥ 0 for loss", name)
    index = np.sqrt(real.y + 1j * np.abs(np.maximum(imaginary.y, 0)))
    _refuse(index.real < 1e-6, real, "eps1", "at or below 0 it needs an eps2 above 0", name)
    n, k, first, second = index.real, index.imag, last_digit(real.y), last_digit(imaginary.y)
    size = 2 * np.abs(index) ** 2  # dN = dε/2N
    return {
        "n": real._replace(y=n, rounding=(n * first + k * second) / size),
        "k": real._replace(y=k, rounding=(k * first + n * second) / size),
    }


def _checked(points: Points, role: str, name: str) -> Points:
    # Measured k scatters a little below zero; more than that is the other sign convention.
    bad = (points.y < 1e-6 if role == "n" else points.y < -1e-3) | (points.y > 1e6)
    cure = "n must be above 0; head permittivities eps1 and eps2" if role == "n" else "write k ≥ 0 for loss"
    _refuse(bad, points, role, cure, name)
    return points._replace(y=np.maximum(points.y, 0))


def _refuse(bad: Array, points: Points, role: str, cure: str, name: str) -> None:
    if bad.any():
        raise StackError(f"{role} = {points.y[bad][0]:g} is not possible; {cure}", f"{name}:{points.lines[bad][0]}")


def _say_which() -> str:
    return "give " + option(
        "columns: nk or columns: epsilon (--columns-are on the command line)", "`columns` as nk or epsilon"
    )
