"""Tells when two materials are one substance, however the stack spells them."""

from __future__ import annotations

from collections.abc import Hashable
from functools import lru_cache

import numpy as np

from graded_cli.model.materials.base import Constant, Material, Shifted, Uniaxial
from graded_cli.model.materials.mixtures import Mix, Mixture

_OPTICAL = (250.0, 20_000.0)  # nm, within which two materials are compared if they are known there
_DIGITS = 9  # of n, so that the two orders of a mixture agree in spite of rounding


@lru_cache(maxsize=1024)
def substance_of(material: Material) -> Hashable:
    """Return a key that is equal for materials with the same n at every wavelength.

    A name, an inline copy and a copy with added loss are then one substance, which a plant deposits from one source.
    """
    if isinstance(material, Uniaxial):
        return substance_of(material.ordinary), substance_of(material.axial)
    shortest, longest = np.clip(_OPTICAL, *material.span)
    wavelengths = np.geomspace(shortest, longest, 7)
    with np.errstate(all="ignore"):  # a formula may have a pole here
        n = np.nan_to_num(np.real(material.index(wavelengths)) + np.zeros(len(wavelengths)))
    return material.mu, *np.round(n, _DIGITS).tolist()


def substance_of_mix(mix: Mix) -> Hashable:
    """Return a key that is equal for mixes of the same two substances. Only Maxwell Garnett's rule has an order."""
    parts = substance_of(mix.first), substance_of(mix.second)
    return mix.rule, parts if mix.rule == "maxwell-garnett" else frozenset(parts)


def contains(material: Material, wanted: Material) -> bool:
    """Tell whether a material is the wanted substance, is derived from it, or is a mixture or crystal with it."""
    if substance_of(material) == substance_of(wanted):
        return True
    if isinstance(material, Mixture):
        return contains(material.mix.first, wanted) or contains(material.mix.second, wanted)
    if isinstance(material, Uniaxial):
        if isinstance(wanted, Uniaxial):
            return contains(material.ordinary, wanted.ordinary) and contains(material.axial, wanted.axial)
        return contains(material.ordinary, wanted) or contains(material.axial, wanted)
    if isinstance(material, Constant) and isinstance(wanted, Constant):
        return material.n == wanted.n
    return isinstance(material, Shifted) and contains(material.base, wanted)
