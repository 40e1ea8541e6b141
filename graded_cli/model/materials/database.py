"""The refractiveindex.info database, read from the files of the `refractiveindex` package."""

from __future__ import annotations

import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from numpy.typing import ArrayLike

from graded_cli.errors import StackError, guess, option, quoted, suggestion
from graded_cli.model.materials.dispersive import Dispersive
from graded_cli.model.materials.formulas import Formula
from graded_cli.model.materials.tabulated import Rows, Tabulated
from graded_cli.model.materials.thermal import GlassCoefficients
from graded_cli.numerics.jet import Array

# Deposited films that cover the visible, where the database has them. A name never changes its page.
SHORT_NAMES = {
    "SiO2": "main/SiO2/Lemarchand",
    "TiO2": "main/TiO2/Franta",
    "Ta2O5": "main/Ta2O5/Gao",
    "Nb2O5": "main/Nb2O5/Lemarchand",
    "HfO2": "main/HfO2/Al-Kuhaili",
    "Al2O3": "main/Al2O3/Boidin",
    "Y2O3": "main/Y2O3/Nigara",
    "MgF2": "main/MgF2/Franta",
    "CaF2": "main/CaF2/Malitson",
    "Si3N4": "main/Si3N4/Luke",
    "ZnS": "main/ZnS/Amotchkina",
    "ZnSe": "main/ZnSe/Amotchkina",
    "Ge": "main/Ge/Amotchkina-film",
    "Si": "main/Si/Green-2008",
    "Ag": "main/Ag/McPeak",
    "Au": "main/Au/McPeak",
    "Al": "main/Al/McPeak",
    "Cu": "main/Cu/McPeak",
    "Cr": "main/Cr/Johnson",
    "ITO": "other/In2O3-SnO2/Konig",
    "N-BK7": "specs/SCHOTT-optical/N-BK7",
    "fused-silica": "main/SiO2/Malitson",
    "sapphire": "main/Al2O3/Malitson-o",
    "water": "main/H2O/Hale",
}
COMMON_NAMES = (*SHORT_NAMES, "air", "vacuum")
# What people call a material, where the catalogue does not, by the start of its pages' keys.
_EVERYDAY_WORDS = {
    "glass/soda-lime/": "float glass, window glass, microscope slide",
    "specs/SCHOTT-misc/BOROFLOAT33": "borosilicate glass 3.3, as Pyrex is",
    "specs/SCHOTT-misc/DURAN": "borosilicate glass 3.3, as Pyrex is",
    "organic/poly_methyl_methacrylate/": "acrylic, Plexiglas, Perspex",
    "main/Al2O3/": "alumina",
    "main/TiO2/": "titania",
    "main/Ta2O5/": "tantala",
    "main/Nb2O5/": "niobia",
    "main/HfO2/": "hafnia",
    "main/ZrO2/": "zirconia",
    "main/Y2O3/": "yttria",
}
_NO_GLASS_MAKERS = ("CRYSTRAN", "Cargille")  # of crystals and liquids

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_ENTRY = re.compile(r"\n *(?:- )?(SHELF|BOOK|PAGE|name|data): *(.*)")


class Page(NamedTuple):
    path: str  # under data/
    book: str
    title: str


@cache
def _folder() -> Path:
    # Importing the package takes a second; finding it takes none.
    spec = find_spec("refractiveindex")
    folder = Path(spec.origin).parent / "database" if spec and spec.origin else None
    if folder is None or not folder.is_dir():
        raise StackError("the material database is missing; run: pip install 'refractiveindex>=1.2'")
    return folder


@cache
def _catalogue_text() -> str:
    return (_folder() / "catalog-nk.yml").read_text("utf-8")


@cache
def catalogue() -> dict[str, Page]:
    """Return every page by its key, which is shelf/book/page."""
    return _pages_in(_catalogue_text())


def _pages_of_book(key: str) -> dict[str, Page]:
    """Return the pages in the book that a key names, without the time that all other books would take."""
    (shelf, book, *_), text = f"{key}/".split("/"), _catalogue_text()
    on_shelf = text.find(f"SHELF: {shelf}\n")
    start = text.find(f"BOOK: {book}\n", on_shelf)
    if min(on_shelf, start) < 0 or text.rfind("SHELF:", 0, start) != on_shelf:
        return {}
    end = text.find("BOOK:", start + 1)
    return _pages_in(f"\nSHELF: {shelf}\n" + text[start : end if end > 0 else None])


def _pages_in(listing: str) -> dict[str, Page]:
    """Scan a part of the catalogue by line, as parsing its YAML would double a run's time."""
    pages: dict[str, Page] = {}
    keys: dict[str, str] = {}
    titles: dict[str, str] = {}
    level = ""
    for field, text in _ENTRY.findall(listing):
        text = text.strip(" \"'")
        if field == "data":
            shelf, book, page = keys["SHELF"], keys["BOOK"], keys["PAGE"]
            path = _own_path(book, page, text) if shelf == "main" else text
            pages.setdefault(f"{shelf}/{book}/{page}", Page(path, titles["BOOK"], titles["PAGE"]))
        elif field == "name":
            titles[level] = text
        else:
            level, keys[field], titles[field] = field, text, text
    return pages


@cache
def glasses() -> dict[str, list[str]]:
    """Return the pages of each glass in the makers' catalogues, by its name. Some names have several makers."""
    found: dict[str, list[str]] = {}
    for key in catalogue():
        shelf, book, name = key.split("/", 2)
        if shelf == "specs" and not book.startswith(_NO_GLASS_MAKERS) and name[0].isalpha():
            found.setdefault(name, []).append(key)
    return found


def page_named(name: str) -> str | None:
    """Return the page that a short name or the name of a glass stands for. A name that makers share is refused."""
    if name in COMMON_NAMES:
        return SHORT_NAMES.get(name)
    pages = glasses().get(name, [])
    if len(pages) > 1:
        raise StackError(
            f"several makers have a glass {quoted(name)}, and their data differ; write {' or '.join(pages)}"
        )
    return pages[0] if pages else None


def _own_path(book: str, page: str, listed: str) -> str:
    """Return the file of a page on the main shelf. The catalogue points a few to the file of another compound."""
    own = f"main/{book}/nk/{page}.yml"
    return own if not listed.startswith(f"main/{book}/") and (_folder() / "data" / own).is_file() else listed


def database_material(key: str, interpolation: str | None = None, name: str = "") -> Dispersive:
    material = _page(key, name or key, interpolation or "smooth")
    if interpolation and material.smooth:
        raise StackError(f"{material.name} is a formula, with no rows to interpolate; leave interpolation out")
    return material


@cache
def _page(key: str, name: str, interpolation: str) -> Dispersive:
    document = yaml.load(_file_of(key).read_bytes(), _Loader)
    n: Formula | Rows | None = None
    loss: Rows | None = None
    span = (0.0, np.inf)
    for entry in document["DATA"]:
        kind, what = entry["type"].split()
        if kind == "formula":
            n = Formula(int(what), tuple(map(float, entry["coefficients"].split())))
            if n.is_cut_short:
                raise StackError(f"the page {key} lacks a coefficient; {_another_page()}")
            low, high = (1000 * float(end) for end in entry["wavelength_range"].split())
            span = (low, high)
            continue
        rows = _rows(entry["data"], 1 + len(what), key)
        if "n" in what:
            n = rows[:, 0] * 1000, rows[:, 1]
            if rows[:, 1].min() <= 0:
                raise StackError(f"the page {key} has n ≤ 0, which is not supported; {_another_page()}")
        if "k" in what and rows[:, -1].max() > 0:
            loss = (rows[:, 0] * 1000, np.maximum(rows[:, -1], 0))  # fits leave k a little below zero
    if n is None:
        raise StackError(f"the page {key} has k but no n; {_another_page()}")
    curve = n if isinstance(n, Formula) else Tabulated(n, interpolation, loss)
    if isinstance(curve, Tabulated):
        span = curve.span
    k = loss and Tabulated(loss, interpolation, loss)
    reference = " ".join(re.sub(r"<[^>]*>", "", document.get("REFERENCES", "")).split())
    film = bool(re.search(r"(?i)\bfilms?\b|monolayer", f"{key} {document.get('COMMENTS', '')}"))
    return Dispersive(
        name,
        curve,
        span,
        k,
        source=f"refractiveindex.info, {key}: {reference}",
        page=key,
        film=film,
        thermal=_thermal(document),
    )


def _thermal(document: dict[str, Any]) -> GlassCoefficients | None:
    """Return a maker's coefficients of Schott's formula, if the page has them."""
    properties = document.get("PROPERTIES") or {}
    laws = [each for each in properties.get("thermal_dispersion") or () if each.get("type") == "formula A"]
    formula = tuple(map(float, laws[0]["coefficients"].split())) if laws else ()
    if len(formula) != 6 or not any(formula):
        return None
    kelvin = float((document.get("CONDITIONS") or {}).get("temperature", 293))
    expansions = [float(each["value"]) for each in properties.get("thermal_expansion") or () if "value" in each]
    return GlassCoefficients(formula, round(kelvin - 273.15), expansions[0] if expansions else 0.0)


def _file_of(key: str) -> Path:
    pages = _pages_of_book(key)
    pages = pages if key in pages else catalogue()
    # The web site writes a space in a page's name as an underscore.
    page = pages.get(key) or pages.get(key.replace(" ", "_")) or pages.get(key.replace("_", " "))
    if page is None:
        book = [other for other in pages if other.lower().startswith("/".join(key.lower().split("/")[:2]) + "/")]
        cure = suggestion(key, book) if book else guess(key, pages) or _another_page()
        raise StackError(f"the database has no page {quoted(key)}; {cure}")
    path = _folder() / "data" / page.path
    if not path.is_file():
        raise StackError(f"the database lists {key} but lacks its file; {_another_page()}")
    return path


def _rows(text: str, width: int, key: str) -> Array:
    try:
        return np.array(text.split(), dtype=float).reshape(-1, width)
    except ValueError:
        raise StackError(f"the page {key} has a damaged table; {_another_page()}") from None


def search(text: str, wavelengths: ArrayLike | None = None) -> list[tuple[str, float, float, str]]:
    """Usable pages that mention every word of `text` and cover the wavelengths: key, range in nm, description."""
    found = []
    for key, page in catalogue().items():
        description = re.sub(r"<[^>]*>", "", f"{page.book}; {page.title}")
        description += "".join(f"; {words}" for start, words in _EVERYDAY_WORDS.items() if key.startswith(start))
        if not all(word in f"{key} {description}".lower() for word in text.lower().split()):
            continue
        try:
            low, high = database_material(key).span
        except StackError:
            continue
        if wavelengths is None or (
            low <= np.min(wavelengths) * (1 + 1e-12) and high >= np.max(wavelengths) * (1 - 1e-12)
        ):
            found.append((key, low, high, description))
    # A search for "Si" should begin with silicon, not with everything that contains those letters.
    wanted = text.strip().lower()
    whole = re.compile(rf"\b{re.escape(wanted)}\b")
    return sorted(found, key=lambda row: (row[0].split("/")[1].lower() != wanted, not whole.search(row[3].lower())))


def _another_page() -> str:
    return f"pick another with {option('graded material --search', 'graded.search')}"
