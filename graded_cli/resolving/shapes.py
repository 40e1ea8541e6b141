"""The profile of each type of graded layer."""

from __future__ import annotations

from collections.abc import Sequence
from functools import singledispatch
from pathlib import Path
from typing import Any

import numpy as np

from graded_cli import description, limits
from graded_cli.description.kinds import each
from graded_cli.errors import StackError
from graded_cli.model.profiles import half_space, rugate, sampled
from graded_cli.model.profiles.base import Profile
from graded_cli.model.profiles.darboux import Darboux, Step
from graded_cli.model.profiles.laws import Law
from graded_cli.model.profiles.spline import sech_spline
from graded_cli.numerics.jet import Array
from graded_cli.records import record
from graded_cli.resolving.media import Media


@record
class Setting:
    """What a layer's profile depends on beside its own keys."""

    law: Law
    values: Array  # its `n`, at the design wavelength
    media: Media
    quarter_wave: float | None  # None for other waves, unless the design names a frequency


def size_of(layer: description.Layer, quarter_wave: float | None) -> tuple[Any, bool]:
    """Return the one thickness that a layer states, and whether that is physical and not optical."""
    given = layer.given
    if "qwot" not in given:
        return given.get("thickness", given.get("optical_thickness")), "thickness" in given
    if quarter_wave is None:
        raise StackError("quarter waves need a frequency; add design: {frequency: 1GHz}")
    return given["qwot"] * quarter_wave, False


def _sized(profile: Profile, layer: description.Layer, setting: Setting) -> Profile:
    size, physical = size_of(layer, setting.quarter_wave)
    whole = profile.thickness if physical else profile.optical_thickness
    if size is not None and not whole:
        raise layer.error("the design ray does not propagate in this layer; give its thickness")
    return profile if size is None else profile.stretched(size / whole)


def _per_node(layer: description.Layer, key: str, nodes: int) -> Array:
    given = np.array(layer.given[key], dtype=float)
    if len(given) != nodes:
        raise layer.error(f"{layer.spelled(key)} has {len(given)} values for {nodes} nodes; give one for each", key)
    return given


@singledispatch
def profile_of(layer: description.Substantial, setting: Setting) -> Profile | Sequence[Profile]:
    """Return a layer's profile, or for a half-space its pieces. A `Uniform` gets here if its μ is graded."""
    law = layer.law if isinstance(layer, description.Ramp) else "linear"
    return _sized(sampled.ramp(setting.law, setting.values[0], setting.values[-1], law), layer, setting)


@profile_of.register
def _darboux(layer: description.Fundamental, setting: Setting) -> Profile:
    listed = layer.steps if isinstance(layer, description.Darboux) else ()
    steps = [Step(step.p, step.gamma, step.function) for step in listed]
    return _sized(Darboux(setting.law, layer.form, setting.values, layer.shape, steps), layer, setting)


@profile_of.register
def _spline(layer: description.Sech | description.SechSpline, setting: Setting) -> Profile:
    nodes = len(setting.values)
    if layer.slopes == "flat":
        slopes = np.zeros(nodes)
    else:
        slopes = np.array(layer.slopes) if len(layer.slopes) == 2 else _per_node(layer, "slopes", nodes)
    size, physical = size_of(layer, setting.quarter_wave)
    if size is None:
        key = "depths" if (physical := "depths" in layer.given) else "optical_depths"
        depths = _per_node(layer, key, nodes)
        widths = np.diff(depths)
        if depths[0] != 0 or widths.min() <= 1e-12 * depths[-1]:
            raise layer.error("the depths must start from 0 and rise from node to node; sort them", key)
    elif len(each(size)) > 1:
        widths = np.array(size)
        if len(widths) != nodes - 1 or widths.min() <= 1e-12 * widths.sum():
            cure = f"give one thickness, or one above zero for each of the {nodes - 1} segments"
            raise layer.error(cure, "optical_thickness")
    else:
        even = np.full(nodes - 1, 1 / (nodes - 1))
        return sech_spline(setting.law, layer.form, setting.values, even, slopes, physical).stretched(each(size)[0])
    return sech_spline(setting.law, layer.form, setting.values, widths, slopes, physical)


@profile_of.register
def _rugate(layer: description.Rugate, setting: Setting) -> Profile:
    window = layer.apodization, layer.ramps, layer.stretch
    nodes = rugate.rugate_nodes(
        setting.values.tolist(), layer.periods, each(layer.base) or [setting.values.mean()], *window
    )
    widths = rugate.rugate_widths(np.array(each(layer.wavelength)), layer.periods)
    return sech_spline(setting.law, layer.form, nodes, widths, np.zeros_like(nodes))


def read_profile(path: Path, unit: str | None, data: bytes | None = None) -> tuple[Array, Array, Array | None]:
    """Return the depths, n and k of a file, from front to back."""
    from graded_cli.reading.indices import read_depth_table

    columns = read_depth_table(path, unit, data)
    order = -1 if (np.diff(columns["n"].x) <= 0).all() else 1
    depths, n = columns["n"].x[::order], columns["n"].y[::order]
    if "k" not in columns:
        return depths, n, None
    if np.array_equal(columns["k"].x, columns["n"].x):
        return depths, n, columns["k"].y[::order]
    rising = np.argsort(columns["k"].x, kind="stable")
    return depths, n, np.interp(depths, columns["k"].x[rising], columns["k"].y[rising])


@profile_of.register
def _table(layer: description.Table, setting: Setting) -> Profile:
    if layer.file:
        depths, values, k = setting.media.file(layer, "file", read_profile, layer.unit)
        limits.check(len(depths) - 1, limits.LAYERS, "layers", "give the table fewer rows")
    else:
        depths, values, k = _per_node(layer, "depths", len(setting.values)), setting.values, None
    if len(each(layer.k)) > 1:
        k = _per_node(layer, "k", len(values))
    return _sized(sampled.table(setting.law, depths, values, k, layer.interpolation), layer, setting)


@profile_of.register
def _tanh(layer: description.TanhHalfSpace, setting: Setting) -> Sequence[Profile]:
    return half_space.tanh_half_space(setting.law, layer.form, setting.values, layer.optical_scale)


@profile_of.register
def _darboux_half_space(layer: description.DarbouxHalfSpace, setting: Setting) -> Sequence[Profile]:
    decays = [half_space.Decay(step.optical.optical_scale or 0, step.gamma, step.function) for step in layer.steps]
    return half_space.darboux_half_space(setting.law, layer.form, setting.values, decays)


@profile_of.register
def _diffuse(layer: description.DiffuseInterface, setting: Setting) -> Sequence[Profile]:
    depth, scale = layer.optical_thickness, layer.optical_scale
    return half_space.diffuse_interface(setting.law, layer.form, setting.values, depth, scale)
