"""The words and units that the other waves of the paper's Annex D have for the keys of light."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

from graded_cli.description.kinds import FREQUENCY, LENGTH, POSITIVE_LENGTH, ByName, Deviation, Kind, Many, Number
from graded_cli.reading import units

SPEED = Number(units.SPEED, 1e-6, 1e12)
_IMPEDANCE = Number(units.IMPEDANCE, 1e-12, 1e18)
# What stands for n.
VALUES = {
    "line": ("impedance", _IMPEDANCE),
    "acoustic": ("impedance", _IMPEDANCE),
    "water": ("water_depth", replace(POSITIVE_LENGTH, expects_unit=True)),
}
_DELAY = Number(units.TIME, 0, 1e9)
_RENAMED = {
    "optical_thickness": ("delay", _DELAY),
    "optical_depths": ("delays", _DELAY),
    "optical_scale": ("delay_scale", replace(_DELAY, low=1e-21)),
    "wavelength": ("frequency", FREQUENCY),
}
_LIGHT_ONLY = {"k", "mu", "mix", "rule", "file", "unit", "angle", "polarization", "wavelengths", "back", "synthesis"}
_LIGHT_ONLY |= {"weight", "cone", "measurements", "index", "monitoring", "illuminant", "observer", "incoherent"}
_LIGHT_ONLY |= {"temperature", "scale", "conditions"}


def _light_path(seconds: float) -> float:
    return seconds * units.LIGHT_SPEED * 1e15


# For each of their words: the key of light that it stands for, and how its numbers become that key's.
IN_OPTICAL_TERMS: dict[str, tuple[str, Callable[[float], float]]] = {
    **{word: ("n", float) for word, _ in VALUES.values()},
    **{word: (key, _light_path) for key, (word, _) in _RENAMED.items()},
    "frequency": ("wavelength", units.wavelength_or_frequency),
}


def keys_for_wave(keys: Mapping[str, Kind], wave: str) -> dict[str, Kind]:
    """Return the keys of light in the words and units of another kind of wave."""
    value = VALUES[wave][1]
    words = _RENAMED | {"n": VALUES[wave], "base": ("base", value), "slopes": ("slopes", Number(value.dimension))}
    own: dict[str, Kind] = {}
    for key, kind in keys.items():
        if key not in _LIGHT_ONLY:
            word, item = words.get(key, (key, None))
            own[word] = _translated(kind, item)
        if key == "n" and wave != "water":
            own["speed"] = Many(SPEED, 1, 2, bare=True, shape="a speed, or [front, back]")
    return own


def _translated(kind: Kind, item: Kind | None) -> Kind:
    if isinstance(kind, Deviation):
        return Deviation(replace(kind.amount, expects_unit=True))
    if isinstance(kind, Many | ByName):
        return replace(kind, item=_translated(kind.item, item))
    return item or (replace(LENGTH, expects_unit=True) if kind is LENGTH else kind)
