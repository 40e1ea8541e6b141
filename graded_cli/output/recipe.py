"""A coating's layers and its index profile in the order of deposition, for a coating machine and its operator."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np

from graded_cli import limits
from graded_cli.errors import located, option, warn
from graded_cli.model import depths
from graded_cli.model.layers import Graded, Layer, Uniform
from graded_cli.model.overview import joined
from graded_cli.numerics.jet import Array
from graded_cli.output.sources import Sources, cure_without_mix, own_material
from graded_cli.reading.formats.recipe import DEPTH


def recipe(sources: Sources) -> dict[str, Array]:
    """Return the profile of one surface's coating. `fraction` is the share of the second material in `material`."""
    blocks, depth, count = [], 0.0, 0
    known: dict[Layer, dict[str, Array]] = {}
    for deposit in sources.deposits:
        film = deposit.layer
        if not film.thickness:
            continue
        if film not in known:
            with located("", f"layer {deposit.label}"):
                known[film] = _profile_rows(sources, film)
        rows = known[film]
        count += len(rows["n"])
        limits.check(count, limits.SHOWN_ROWS, "rows in a recipe", "export one period")
        blocks.append(rows | {DEPTH: depth + rows[DEPTH], "layer": np.full(len(rows["n"]), deposit.label)})
        depth += film.thickness
    return joined(blocks)


def _profile_rows(sources: Sources, film: Uniform | Graded) -> dict[str, Array]:
    outline = joined(depths.outline(replace(sources.stack, layers=(film,))))
    n = outline["n"][:: sources.order]
    parts, fraction = sources.composition(film, n)
    if not parts:
        warn(f"a graded layer names no mix, so its fraction is left empty; {cure_without_mix()}")
    depth = np.maximum(film.thickness - outline["z_nm"][::-1], 0) if sources.order < 0 else outline["z_nm"]
    depth[0] = 0
    return {
        DEPTH: depth,
        "n": n,
        "fraction": fraction,
        "layer": n,  # holds the column's place
        "material": np.full(len(n), " + ".join(map(sources.label, parts)), object),
        "thickness_nm": np.full(len(n), film.thickness),
    }


def layer_rows(sources: Sources) -> dict[str, Array]:
    """Return a row for each deposited layer. Optical thicknesses are in the design's light, as the key `qwot` is."""
    films, design = [deposit.layer for deposit in sources.deposits], sources.stack.design
    if any(isinstance(film, Graded) for film in films):
        cure = option("--to rates", 'to="rates"')
        warn(f"a graded layer gets one row, which does not give its profile; {cure} does")
    optical = np.array(list(map(cache(lambda film: film.optical_thickness(design)), films)))
    return {
        "position": np.arange(1, len(films) + 1),
        "material": np.array(list(map(cache(partial(_made_of, sources)), films)), object),
        "thickness_nm": np.array([film.thickness for film in films]),
        "optical_thickness_nm": optical,
        "qwot": 4 * optical / design.wavelength,
    }


def _made_of(sources: Sources, film: Uniform | Graded) -> str:
    """Name a layer's material, or the parts of a mixture that has no name, as in "70% SiO2 + 30% Ta2O5"."""
    if isinstance(film, Graded):
        parts = [film.mix.first, film.mix.second] if film.mix else []
        return f"graded {' + '.join(map(sources.label, parts)) or film.name or film.kind}"
    material = own_material(film)
    parts, (fraction,) = sources.composition(film, np.array([sources.stack.design.index(material).real]))
    if len(parts) == 1 or sources.describer.name_of(material):
        return sources.label(material)
    return " + ".join(
        f"{100 * share:.6g}% {sources.label(part)}" for share, part in zip((1 - fraction, fraction), parts)
    )
