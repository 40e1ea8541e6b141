"""Warnings for a page of the database that is used outside what it was measured for."""

from __future__ import annotations

from math import inf

from graded_cli.errors import option, warn
from graded_cli.model.materials.base import Material, Shifted, Uniaxial
from graded_cli.model.materials.database import database_material
from graded_cli.model.materials.dispersive import Dispersive
from graded_cli.model.materials.oscillators import Tailed
from graded_cli.numerics.jet import Array

PLATE = 1e5  # nm, from which a layer is no film

# By book, roughly: the nm between which a plate of some mm is clear, those for a film, and pages of the bulk.
_BOOKS = {
    "SiO2": ((180, 3500), (150, 7500), ("Malitson", "Franta")),
    "Al2O3": ((200, 4500), (170, 10000), ("Malitson-o",)),
    "MgF2": ((130, 6500), (115, 14000), ("Dodge-o",)),
    "CaF2": ((150, 8000), (125, 18000), ("Malitson",)),
    "BaF2": ((200, 10000), (135, 25000), ("Malitson",)),
    "LiF": ((130, 5500), (105, 12000), ("Li",)),
    "Y2O3": ((290, 6500), (220, 15000), ("Nigara",)),
    "TiO2": ((430, 4000), (380, 10000), ("Devore-o",)),
    "ZnS": ((400, 10500), (350, 24000), ("Debenham", "Querry")),
    "ZnSe": ((550, 15000), (470, 35000), ("Connolly", "Querry")),
    "Si": ((1200, 6500), (1000, inf), ("Green-2008", "Chandler-Horowitz")),
    "Ge": ((1900, 11500), (1600, inf), ("Li-293K", "Nunley")),
}


def check_use(material: Material, thickness: float, wavelengths: Array) -> None:
    """Warn of a film's page in a plate, and of a page without k where the material absorbs."""
    if isinstance(material, Uniaxial):
        check_use(material.ordinary, thickness, wavelengths)
        check_use(material.extraordinary, thickness, wavelengths)
    own_k = False
    while isinstance(material, Shifted):
        own_k |= bool(material.shift.imag) or isinstance(material, Tailed)
        material = material.base
    if not (isinstance(material, Dispersive) and material.page):
        return
    book, plate = material.page.split("/")[1], thickness >= PLATE
    if plate and material.film:
        page = _bulk_page(book, wavelengths, lossy=False)
        search = option(f"graded material --search {book}", f"graded.search({book!r})")
        cure = f"use {{database: {page}}}" if page else f"find a page with {search}"
        warn(f"{material.name} was measured on a thin film, and a plate's n and k can be far off; for bulk {cure}")
    elif material.k is None and not own_k and book in _BOOKS:
        low, high = _BOOKS[book][0] if plate else _BOOKS[book][1]
        if wavelengths.min() < low or wavelengths.max() > high:
            where = f"beyond about {high:g}" if wavelengths.max() > high else f"below about {low:g}"
            page = _bulk_page(book, wavelengths, lossy=True)
            cure = f"use {{database: {page}}}" if page else "give it a k, or a file of n and k"
            what = "plate" if plate else "film"
            warn(f"{material.name} has no k, but a {what} of it absorbs {where} nm, so T is too high there; {cure}")


def _bulk_page(book: str, wavelengths: Array, lossy: bool) -> str | None:
    """Return the first page of the bulk material that covers the wavelengths, and has a k if it must be `lossy`."""
    for page in _BOOKS[book][2] if book in _BOOKS else ():
        material = database_material(f"main/{book}/{page}")
        low, high = material.span
        if low <= wavelengths.min() and wavelengths.max() <= high and (material.k or not lossy):
            return material.page
    return None
