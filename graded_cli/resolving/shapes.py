"""The graded layer types: the keys of each, and how they make its profile."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from graded_cli import limits
from graded_cli.description import requirements as keys
from graded_cli.description.kinds import Choice, Fields, Kind, Many, Number, Table
from graded_cli.description.requirements import INDEX, LENGTH, LOSS, MATERIAL, NUMBER, POSITIVE_LENGTH
from graded_cli.model.profiles import half_space, rugate, sampled
from graded_cli.model.profiles.base import Profile
from graded_cli.model.profiles.darboux import Darboux, Step
from graded_cli.model.profiles.laws import Law
from graded_cli.model.profiles.solvable import FORMS
from graded_cli.model.profiles.spline import sech_spline
from graded_cli.numerics.jet import Array
from graded_cli.resolving.media import Media

SIZES: dict[str, Kind] = {"thickness": LENGTH, "optical_thickness": LENGTH, "qwot": Number(low=0, high=1e12)}


@dataclass(frozen=True, eq=False, repr=False)
class Sketch:
    """What a layer type builds its profile from."""

    fields: Fields
    law: Law
    values: Array  # `n`, at the design wavelength
    media: Media
    quarter_wave: Callable[[], float]
    count: Callable[[int], None]  # claims segments against the limit of layers

    @property
    def form(self) -> str:
        return self.fields.get("form", "E")

    def size(self, *others: str) -> tuple[Any, bool]:
        """The one thickness given, and whether it is physical."""
        key = self.fields.one_of(*SIZES, *others)
        size = self.fields[key] * self.quarter_wave() if key == "qwot" else self.fields[key]
        return size, key in ("thickness", "depths")

    def sized(self, profile: Profile) -> Profile:
        size, physical = self.size()
        whole = profile.thickness if physical else profile.optical_thickness
        if not whole:
            raise self.fields.node.error("the design ray does not propagate in this layer; give its thickness")
        return profile.stretched(size / whole)

    def per_node(self, key: str) -> Array:
        given = np.array(self.fields[key], dtype=float)
        if len(given) != len(self.values):
            message = f"{self.fields.table.spelled(key)} has {len(given)} values for {len(self.values)} nodes"
            raise self.fields.nodes[key].error(f"{message}; give one for each")
        return given


def _darboux(sketch: Sketch) -> Profile:
    fields = sketch.fields
    listed = fields["steps"] if "steps" in fields.table.keys else []
    for step in listed if sketch.media.reading.first else ():
        if (
            fields.get("shape", 0.0) + step["p"] <= 0
            and step.get("function") == "sinh"
            and "vary" not in {*step, *fields}
        ):
            step.idle("unless shape + p is above zero", "function")
    steps = [Step(step["p"], step.get("gamma", 0.0), step.get("function", "cosh")) for step in listed]
    return sketch.sized(Darboux(sketch.law, sketch.form, sketch.values, fields.get("shape", 0.0), steps))


def _spline(sketch: Sketch) -> Profile:
    fields, nodes = sketch.fields, len(sketch.values)
    sketch.count(nodes - 2)
    slopes = fields.get("slopes", [0.0, 0.0])
    slopes = (
        np.zeros(nodes) if slopes == "flat" else np.array(slopes) if len(slopes) == 2 else sketch.per_node("slopes")
    )
    size, physical = sketch.size("optical_depths", "depths")
    key = next((key for key in ("optical_depths", "depths") if key in fields), "optical_thickness")
    if key != "optical_thickness":
        widths = np.diff(sketch.per_node(key))
        if size[0] != 0 or widths.min() <= 1e-12 * size[-1]:
            raise fields.nodes[key].error("the depths must start from 0 and rise from node to node; sort them")
    elif np.size(size) > 1:
        widths = np.array(size)
        if len(widths) != nodes - 1 or widths.min() <= 1e-12 * widths.sum():
            raise fields.nodes[key].error(f"give one thickness, or one above zero for each of the {nodes - 1} segments")
    else:
        even = np.full(nodes - 1, 1 / (nodes - 1))
        return sech_spline(sketch.law, sketch.form, sketch.values, even, slopes, physical).stretched(size)
    return sech_spline(sketch.law, sketch.form, sketch.values, widths, slopes, physical)


def _rugate(sketch: Sketch) -> Profile:
    fields, periods = sketch.fields, sketch.fields["periods"]
    sketch.count(2 * periods - 1)
    if sketch.media.reading.first and fields.get("apodization", "none") == "none":
        fields.idle("without an apodization", "ramps", "stretch")
    options = {key: fields[key] for key in ("apodization", "ramps", "stretch") if key in fields}
    nodes = rugate.rugate_nodes(sketch.values.tolist(), periods, fields.get("base", [sketch.values.mean()]), **options)
    widths = rugate.rugate_widths(np.array(fields["wavelength"]), periods)
    return sech_spline(sketch.law, sketch.form, nodes, widths, np.zeros_like(nodes))


def _ramp(sketch: Sketch) -> Profile:
    return sketch.sized(
        sampled.ramp(sketch.law, sketch.values[0], sketch.values[-1], sketch.fields.get("law", "linear"))
    )


def read_profile(path: Any, unit: str | None, data: bytes | None = None) -> tuple[Array, Array, Array | None]:
    """Depths, n and k of a file, from front to back."""
    from graded_cli.reading.indices import read_indices

    columns = read_indices(path, unit, depths=True, data=data)
    order = -1 if (np.diff(columns["n"].x) <= 0).all() else 1
    depths, n = columns["n"].x[::order], columns["n"].y[::order]
    if "k" not in columns:
        return depths, n, None
    if np.array_equal(columns["k"].x, columns["n"].x):
        return depths, n, columns["k"].y[::order]
    rising = np.argsort(columns["k"].x, kind="stable")
    return depths, n, np.interp(depths, columns["k"].x[rising], columns["k"].y[rising])


def _table(sketch: Sketch) -> Profile:
    fields = sketch.fields
    fields.only_with("file", "unit")
    if fields.one_of("n", "file") == "file":
        fields.one_of("file", "depths")
        depths, values, k = sketch.media.file(fields.nodes["file"], read_profile, fields.get("unit"))
    else:
        depths, values, k = sketch.per_node("depths"), sketch.values, None
    if len(fields.get("k", ())) > 1:
        k = sketch.per_node("k")
    sketch.count(len(depths) - 2)
    profile = sampled.table(sketch.law, depths, values, k, fields.get("interpolation", "linear"))
    return sketch.sized(profile) if SIZES.keys() & fields.keys() else profile


def _tanh(sketch: Sketch) -> Any:
    if sketch.media.reading.first and sketch.form != "E":
        sketch.fields.idle("here, as 1/tanh is coth and both forms give one profile", "form")
    return half_space.tanh_half_space(sketch.law, sketch.form, sketch.values, sketch.fields["optical_scale"])


def _darboux_half_space(sketch: Sketch) -> Any:
    steps = sketch.fields["steps"]
    solved = steps[-1] if len(sketch.values) == 2 else None
    if solved is not None and "optical_scale" in solved:
        raise solved.nodes["optical_scale"].key_error("with a surface value the last scale is solved for; take it out")
    decays = [
        half_space.Decay(
            0 if step is solved else step["optical_scale"], step.get("gamma", 0.0), step.get("function", "cosh")
        )
        for step in steps
    ]
    return half_space.darboux_half_space(sketch.law, sketch.form, sketch.values, decays)


def _diffuse(sketch: Sketch) -> Any:
    depth, scale = sketch.fields["optical_thickness"], sketch.fields["optical_scale"]
    return half_space.diffuse_interface(sketch.law, sketch.form, sketch.values, depth, scale)


@dataclass(frozen=True, eq=False, repr=False)
class Shape:
    """`build` gives a profile, or for a half-space a list of them."""

    build: Callable[[Sketch], Any]
    keys: dict[str, Kind]
    half_space: bool = False


def _values(count: int, shape: str) -> Many:
    return Many(MATERIAL, count, count, shape=shape)


def _steps(first: dict[str, Kind], least: int) -> Many:
    step = Table(
        "a step", first | {"gamma": Number(low=-300, high=300), "function": Choice(("cosh", "sinh")), "vary": keys.VARY}
    )
    return Many(step, least, limits.DARBOUX_STEPS, shape=f"a list of {least} to {limits.DARBOUX_STEPS} mappings")


_ENDS: dict[str, Kind] = {"n": _values(2, "[front, back]"), **SIZES}
_FORM: dict[str, Kind] = {"form": Choice(FORMS)}
_POTENTIAL = Number(low=-1e4, high=1e4)
_NODES = Many(MATERIAL, 2, shape="one value for each node, at least two")
_DEPTHS = Many(LENGTH, 2, shape="one depth for each node, from 0")
_SCALE: dict[str, Kind] = {"optical_scale": POSITIVE_LENGTH}

SHAPES = {
    "fundamental": Shape(_darboux, _ENDS | {"shape": _POTENTIAL} | _FORM),
    "sech": Shape(_spline, _ENDS | {"slopes": Many(NUMBER, 2, 2, shape="[front, back]", word="flat")} | _FORM),
    "sech-spline": Shape(
        _spline,
        {
            "n": _NODES,
            **SIZES,
            "optical_thickness": Many(LENGTH, 1, bare=True, shape="one thickness, or one for each segment"),
            "optical_depths": _DEPTHS,
            "depths": _DEPTHS,
            "slopes": Many(NUMBER, 2, shape="[front, back], one for each node, or flat", word="flat"),
            **_FORM,
        },
    ),
    "darboux": Shape(_darboux, _ENDS | {"shape": _POTENTIAL, "steps": _steps({"p": _POTENTIAL}, 0)} | _FORM),
    "rugate": Shape(
        _rugate,
        {
            "n": _values(2, "[low, high]"),
            "periods": Number(low=1, whole=True),
            "wavelength": Many(keys.WAVELENGTH, 1, bare=True, shape="one value, or a list for a chirp"),
            "apodization": Choice(rugate.WINDOWS),
            "stretch": Number(low=1e-6),
            "ramps": Many(keys.SHARE, 2, 2, shape="[front, back], as shares of the layer"),
            "base": Many(INDEX, 1, 2, bare=True, shape="one value, or [front, back]"),
            **_FORM,
        },
    ),
    "ramp": Shape(_ramp, _ENDS | {"law": Choice(sampled.RAMPS)}),
    "table": Shape(
        _table,
        {
            "n": _NODES,
            "depths": _DEPTHS,
            "k": Many(LOSS, 1, bare=True, shape="one value, or one for each depth"),
            "file": keys.TEXT,
            "unit": keys.UNIT,
            "interpolation": Choice(sampled.INTERPOLATIONS),
            **SIZES,
        },
    ),
    "tanh-half-space": Shape(_tanh, {"n": _values(2, "[surface, bulk]")} | _SCALE | _FORM, True),
    "darboux-half-space": Shape(
        _darboux_half_space,
        {
            "n": replace(_values(2, "the bulk value, or [surface, bulk]"), least=1, bare=True),
            "steps": _steps(_SCALE, 1),
            **_FORM,
        },
        True,
    ),
    "diffuse-interface": Shape(
        _diffuse,
        {"n": _values(3, "[surface, interface, bulk]"), "optical_thickness": POSITIVE_LENGTH} | _SCALE | _FORM,
        True,
    ),
}
