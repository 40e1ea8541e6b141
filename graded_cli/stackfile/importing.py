"""A stack from another program's design."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from graded_cli import limits
from graded_cli.description.nodes import Node, node_of, share
from graded_cli.description.stack import Source, Stack
from graded_cli.errors import RequestError, StackError, located, option, printable, quoted, suggestion, warn
from graded_cli.model.materials.database import COMMON_NAMES, catalogue, glasses, page_named
from graded_cli.model.materials.lookup import as_written
from graded_cli.model.materials.mixtures import RULES, Mix
from graded_cli.model.profiles import sampled
from graded_cli.model.profiles.laws import Optical
from graded_cli.reading.formats.designs import read_design
from graded_cli.reading.formats.drafts import SIDES, UNITS, Choices, Draft, Film, Substance, listing
from graded_cli.reading.formats.zemax_coating import MIRROR
from graded_cli.reading.text import read_file
from graded_cli.stackfile.parsing import compose

_GLASS, _WAVELENGTH = 1.52, 550.0
_SAME = 1e-8  # in n: a name stands for a stated index only if it gives that very number
_COMMON = {name.casefold(): name for name in COMMON_NAMES} | {"bk7": "N-BK7", "fused silica": "fused-silica"}
_AIR = (1, "air", "vacuum")
_NAMELESS = "this row has no material and no index; add one"

Given = str | float | os.PathLike[str]


def import_stack(
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    substrate: Given | None = None,
    incident: Given | None = None,
    materials: Mapping[str, Given] | None = None,
    design_wavelength: float | None = None,
    first: str | None = None,
    unit: str | None = None,
    data: bytes | None = None,
) -> Stack:
    """The stack of a Zemax coating file, an OpenFilters project, a table of layers or a recipe, as in `graded import`.

    `data` stands for the file's contents. What is assumed, or is not carried over, is reported as a warning.
    """
    for word, known in ((first, SIDES), (unit, UNITS)):
        if word is not None and word not in known:
            raise RequestError(f"unknown choice {quoted(word)}; {suggestion(word, known)}")
    file = str(path)
    data = read_file(Path(path), limits.DATA_BYTES, "design file") if data is None else data
    draft = read_design(data, file, Choices(name, None if substrate is None else str(substrate), first, unit))
    if draft.substrate and str(substrate).upper() == MIRROR:
        substrate = None
    with located(file):
        limits.check(len(draft.films), limits.LAYERS, "layers", "import a part of them")
        content = _Writer(draft, materials or {}, design_wavelength).content(incident, substrate)
        stack = Stack.from_tree(node_of(content), Source())
    for note in draft.notes:
        warn(f"{file}: {note}")
    return stack


def _key(name: str) -> str:
    """A name that starts like a number would be read as one."""
    name = printable(name).strip()
    return name if name[:1].isalpha() else f"M{name}"


def _tabulated(rows: list[list[float]]) -> Any:
    if all(row[1:] == rows[0][1:] for row in rows):
        return _constant(*rows[0][1:])
    width = 3 if any(row[2] for row in rows) else 2
    return {"interpolation": "linear", "table": [row[:width] for row in rows]}


def _constant(n: float, k: float | None) -> Any:
    return {"n": n, "k": k} if k else n


class _Writer:
    """Turns a draft into the data of a stack file, and adds to its notes."""

    def __init__(self, draft: Draft, given: Mapping[str, Given], wavelength: float | None) -> None:
        self._draft, self._stated = draft, wavelength or draft.design_wavelength
        self._wavelength = self._stated or _WAVELENGTH
        self._definitions = {_key(name): _tabulated(rows) for name, rows in draft.tables.items()}
        self._spellings = {name.casefold(): name for name in self._definitions}
        self._given = [self._spellings.setdefault(_key(name).casefold(), _key(name)) for name in given]
        self._definitions |= {
            key: self._written(value, option("--material", "`materials`"))
            for key, value in zip(self._given, given.values())
        }
        self._used: dict[str, None] = {}
        self._ours: list[str] = []  # names that get this program's data
        self._fixed: list[str] = []  # names that get the one index that the file states
        self._short: list[str] = []  # names whose data do not reach the wavelength of their optical thickness
        self._needs_wavelength = False
        self._profiles: dict[Any, Node] = {}
        self._media = Stack(substrate=1, materials=self._definitions).resolved.media

    def _written(self, value: Given, option: str) -> Any:
        """What a user gives as a material: an index, a name, a page, a file, or a mapping as in a stack file."""
        if str(value).lstrip().startswith("{"):
            return next(compose(str(value), option))
        with located(option):
            written = as_written(value, (self._wavelength, self._wavelength), True)
        hidden = isinstance(written, str) and written.casefold() in self._spellings
        return ({"database": page} if (page := page_named(str(written))) else 1) if hidden else written

    def _known(self, name: str) -> str | None:
        """As the stack file spells it."""
        own = self._spellings.get(_key(name).casefold()) if name else None
        return own or _COMMON.get(name.casefold()) or (name if "/" in name and name in catalogue() else None)

    def _glass(self, name: str, n: float | None) -> str | None:
        """Return the name if it is that of one maker's glass, and the file gives it no other index."""
        is_glass = len(glasses().get(name, ())) == 1
        return name if is_glass and (n is None or abs(self._index(name).real - n) < _SAME) else None

    def _index(self, name: str) -> complex:
        return self._media.named(name).at(self._wavelength, True)

    def _use(self, *names: str) -> None:
        self._used |= dict.fromkeys(names)

    def _mix(self, points: list[Substance]) -> dict[str, Any] | None:
        """The two materials that a recipe names, and the rule by which its fractions give its indices."""
        names = [name for part in points[0].name.split(" + ") if (name := self._known(part))]
        if len(names) != 2 or any(point.fraction is None for point in points):
            return None
        fractions, n = np.array([(point.fraction, point.n) for point in points]).T
        for rule in RULES:
            mix = Mix(self._media.named(names[0]), self._media.named(names[1]), rule)
            with np.errstate(all="ignore"):
                if np.abs(mix.index(np.array([self._wavelength]), fractions).real - n).max() < _SAME:
                    self._use(*names)
                    return {"mix": names} | ({} if rule == "bruggeman" else {"rule": rule})
        self._check_wavelength(points[0])
        return None

    def _check_wavelength(self, substance: Substance) -> None:
        """For an index that differs from that of its name. With this program's own data, the wavelength is wrong."""
        if self._draft.native and not self._stated:
            raise StackError(
                f"{quoted(substance.name)} does not have this n at {self._wavelength:g} nm; "
                f"give the {option('--design-wavelength')} of the stack that the recipe came from",
                substance.place,
            )

    def _substance(self, substance: Substance) -> Any:
        place, name, n, k, fraction = substance
        known = self._known(name) or self._glass(name, n)
        if n is None:
            if not known:
                example = option(f"--material {quoted(f'{name}=2.1')}", f"materials={{{quoted(name)}: 2.1}}")
                cure = f"define it, as in {example}, with an index, a short name or a file"
                raise StackError(f"the file has no data for {quoted(name)}; {cure}" if name else _NAMELESS, place)
            self._ours += [known] * (known not in (*self._given, "air", "vacuum") and known not in self._definitions)
            self._use(known)
            return {"n": known, "k": k} if k and known not in self._given else known
        if not (1e-6 <= n <= 1e6 and 0 <= (k or 0) <= 1e6):
            raise StackError("this is no refractive index; give n above zero, and k from zero up", place)
        if fraction is not None and (found := self._mix([substance])):
            return found | {"fraction": fraction}
        offset = n - self._index(known).real if known and self._draft.native and known not in self._given else 0
        if known and abs(offset) >= _SAME:
            self._check_wavelength(substance)
            self._ours.append(known)
            return {"n": known, "dn": float(f"{offset:.10g}")}
        if known and (known in self._given or abs(self._index(known).real - n) < _SAME):
            self._use(known)
            index = self._index(known)
            loss = (k or 0) + index.imag if abs(index.real - n) < _SAME else 0
            return {"n": known, "k": float(f"{loss:.10g}")} if loss > _SAME * (k or 1) else known
        self._fixed += [name] * (name.casefold() not in ("", "air", "vacuum") and name[0] not in "0123456789")
        return _constant(n, k)

    def _layer(self, film: Film) -> Any:
        if not 0 <= film.size <= 1e18:
            raise StackError(f"a thickness cannot be {film.size:g}; mend it", film.substance.place)
        self._needs_wavelength |= film.measure != "thickness"
        if not film.profile:
            return {"n": self._substance(film.substance), **self._size(film)}
        # The periods of a repeat differ by rounding only, and are written once.
        depths = [float(f"{depth:.7f}") for depth, _ in film.profile]
        key = tuple((round(depth, 4), *each[1:]) for depth, each in film.profile)
        if key not in self._profiles:
            with located(film.substance.place):
                self._profiles[key] = node_of(self._graded(depths, [each for _, each in film.profile]))
            share(self._profiles[key])
        return self._profiles[key]

    def _size(self, film: Film) -> dict[str, float]:
        """The layer's thickness as the file measures it, or in nm if its data do not reach the design wavelength."""
        known = self._known(film.substance.name)
        by_name = known and (film.substance.n is None or known in self._given)
        if film.measure != "thickness" and known and by_name:
            low, high = self._media.named(known).span
            if not low <= self._wavelength <= high:
                self._short.append(known)
                optical = film.size * self._wavelength / 4 if film.measure == "qwot" else film.size
                return {"thickness": float(f"{optical / self._index(known).real:.12g}")}
        return {film.measure: film.size}

    def _graded(self, depths: list[float], points: list[Substance]) -> dict[str, Any]:
        n = np.array([point.n for point in points], float)
        layer: dict[str, Any] = {"type": "table", "interpolation": "cubic"}
        if found := self._mix(points):
            layer |= found
            # A cubic may pass its rows by a little, and so leave the range of the mix.
            low, high = sorted(self._index(name).real for name in layer["mix"])
            least, most = sampled.table(Optical(), np.array(depths), n, None, "cubic").extremes()
            if least < low or most > high:
                n = np.interp(n, [least, most], [max(least, low), min(most, high)])
        else:
            self._fixed += [points[0].name] * bool(points[0].name)
        return layer | {"depths": depths, "n": [float(f"{each:.12g}") for each in n]}

    def _medium(self, given: Given | None, own: Substance | None, option: str) -> Any:
        if given is None:
            return own and self._substance(own)
        if known := self._spellings.get(_key(str(given)).casefold()):
            self._use(known)
            return known
        return self._written(given, option)

    def content(self, incident: Given | None, substrate: Given | None) -> dict[str, Any]:
        draft = self._draft
        front = self._medium(incident, draft.incident, option("--incident"))
        below = self._medium(substrate, draft.substrate, option("--substrate"))
        if below is None:
            mirror = f", or {option('--substrate ' + MIRROR)} if it is the last layer" * draft.from_air
            draft.notes.append(
                f"the file names no substrate, so {_GLASS} is assumed; give {option('--substrate')}{mirror}"
            )
        if front is None and draft.immersed:
            draft.notes.append(f"the coating was not lit from air, which is assumed here; give {option('--incident')}")
        layers = list(map(self._layer, draft.films))
        if draft.from_air and below in _AIR and front not in (None, *_AIR):
            layers.reverse()
        back: dict[str, Any] = {}
        if draft.plate:
            back = {"thickness": draft.plate.thickness, "exit": self._medium(None, draft.plate.exit, "") or 1}
            back |= {"layers": list(map(self._layer, draft.plate.films))} if draft.plate.films else {}
        content = {
            "name": printable(draft.title),
            "incident": front,
            "substrate": below or _GLASS,
            **self._light(),
            "layers": layers,
            "back": back,
            "materials": {name: data for name, data in self._definitions.items() if name in self._used},
        }
        self._take_stock()
        return {key: value for key, value in content.items() if value}

    def _light(self) -> dict[str, Any]:
        """Where the file gives no wavelengths and the usual ones pass its tables, those that the tables share."""
        spans = [self._media.named(name).span for name in self._used if name in self._definitions]
        low, high = max((span[0] for span in spans), default=0), min((span[1] for span in spans), default=np.inf)
        wavelengths, design = self._draft.wavelengths, self._stated
        if low > high:
            self._draft.notes.append(
                f"the materials' tables share no wavelength, so it needs {option('--extrapolate', 'extrapolate=True')}"
            )
        elif not wavelengths and (low > 400 or high < 800):
            wavelengths = f"{low:.12g}:{high:.12g}"
        if self._needs_wavelength and not design:
            design = _WAVELENGTH
            self._draft.notes.append(
                f"the file does not say at which wavelength its layers hold, so {design:g} nm is assumed; "
                f"give {option('--design-wavelength')}"
            )
        elif not design and low <= high and not low <= _WAVELENGTH <= high:
            design = float(np.clip(_WAVELENGTH, low, high))
        return {"wavelengths": wavelengths, "design": design and {"wavelength": design}}

    def _take_stock(self) -> None:
        notes, materials = self._draft.notes, option("--material", "`materials`")
        if self._ours:
            notes.append(
                f"the file has no data for {listing(self._ours)}, so graded's own are used, which may differ; "
                f"give others with {materials}"
            )
        if self._short:
            notes.append(
                f"the data of {listing(self._short)} do not reach the design wavelength of {self._wavelength:g} nm, so "
                f"their layers' thickness is given in nm, from an extrapolated index; give wider data with {materials}"
            )
        if self._fixed:
            notes.append(
                f"the dispersion of {listing(self._fixed)} is not in the file, so its stated n and k hold at all "
                f"wavelengths; give data with {materials}"
            )
        if idle := [name for name in self._given if name not in self._used]:
            notes.append(f"{materials} has no effect for {listing(idle)}, as no layer takes it; check the name")
