"""The keys of a stack file, apart from those of each layer type, and the words that other waves use for them."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

from graded_cli import limits
from graded_cli.description.kinds import (
    ByName,
    Choice,
    Deviation,
    Flag,
    Kind,
    Later,
    Many,
    Number,
    SeriesOf,
    Table,
    Text,
)
from graded_cli.model.materials.mixtures import RULES
from graded_cli.model.materials.oscillators import OSCILLATORS
from graded_cli.model.materials.tabulated import INTERPOLATIONS
from graded_cli.model.stack import BEAMS, MONITORS, POLARIZATIONS, WAVES
from graded_cli.reading import units
from graded_cli.reading.headings import COLUMNS, SCALES

NUMBER = Number()
INDEX = Number(low=1e-6, high=1e6)
LOSS = Number(low=0, high=1e6)
SHARE = Number(units.FRACTION, 0, 1)
LENGTH = Number(units.LENGTH, 0, 1e18)
POSITIVE_LENGTH = Number(units.LENGTH, 1e-6, 1e18)
WAVELENGTH = replace(POSITIVE_LENGTH, dimension=units.WAVELENGTH)
ANGLE = Number(units.ANGLE, -90, 90)
FREQUENCY = Number(units.FREQUENCY, 1e-12, 1e23)
TEXT = Text()
FLAG = Flag()
POLARIZATION = Choice(POLARIZATIONS, {"te": "s", "tm": "p", "unpolarised": "unpolarized"})
RULE = Choice(RULES)
UNIT = Choice(units.AXIS_UNITS, {"µm": "um", "μm": "um"})
MATERIAL = Later("material")
MIX = Many(MATERIAL, 2, 2, shape="two materials, as in [SiO2, Ta2O5]")
LAYERS = Many(Later("layer"))
VARY = Later("vary")

_ENERGY = Number(units.ENERGY, 0, 1e6)
_POSITIVE_ENERGY = replace(_ENERGY, low=1e-9)
_SIZES = {"strength": LOSS, "amplitude": LOSS, "energy": _POSITIVE_ENERGY}  # any other key is an energy from zero up
_OSCILLATOR = Table(
    "an oscillator",
    {
        "type": Choice(tuple(OSCILLATORS)),
        **{key: _SIZES.get(key, _ENERGY) for oscillator in OSCILLATORS.values() for key in oscillator.keys},
        "vary": VARY,
    },
)
MATERIAL_KEYS = Table(
    "a material",
    {
        "n": MATERIAL,
        "dn": Number(low=-100, high=100),
        "k": LOSS,
        "mu": INDEX,
        "cauchy": Many(NUMBER, 1, 6, shape="[A, B, C]"),
        "sellmeier": Many(Many(NUMBER, 2, 2, shape="[[B, C], [B, C], ...]"), 1, 12, shape="[[B, C], [B, C], ...]"),
        "epsilon": Many(NUMBER, 1, 2, bare=True, shape="a number, or [real part, loss]"),
        "oscillators": Many(_OSCILLATOR, 1, 64, shape="a list of 1 to 64, as in [{type: drude, ...}]"),
        "urbach": Table(
            "an Urbach tail", {"k": LOSS, "wavelength": WAVELENGTH, "width": _POSITIVE_ENERGY, "vary": VARY}
        ),
        "table": Many(
            Many(LOSS, 2, 3, shape="rows of [nm, n] or [nm, n, k]"), 2, shape="[[nm, n, k], [nm, n, k], ...]"
        ),
        "file": TEXT,
        "unit": UNIT,
        "columns": Choice(tuple(COLUMNS)),
        "name": TEXT,
        "database": TEXT,
        "interpolation": Choice(INTERPOLATIONS),
        "ordinary": MATERIAL,
        "extraordinary": MATERIAL,
        "mix": MIX,
        "fraction": SHARE,
        "rule": RULE,
        "vary": VARY,
    },
)
_LEVEL = Many(Number(units.FRACTION), 1, bare=True, shape="a value, or a list such as [0.1, 0.9]")
_SIDE = replace(POLARIZATION, words=(*POLARIZATIONS, "s-p"))
_TARGET = Table(
    "a target",
    {
        "quantity": TEXT,
        "wavelengths": SeriesOf(WAVELENGTH),
        "frequencies": SeriesOf(FREQUENCY),
        "equals": _LEVEL,
        "at_least": _LEVEL,
        "at_most": _LEVEL,
        "file": TEXT,
        "tolerance": Number(units.FRACTION, 1e-100),
        "angle": SeriesOf(ANGLE),
        "polarization": Many(_SIDE, 1, 4, bare=True, commas=True, shape="s, p, unpolarized or s-p"),
        "beam": Choice(BEAMS),
        "over": Choice(("each", "mean", "rms")),
        "weight": TEXT,
        "cone": Number(units.ANGLE, 0, 90),
        "illuminant": TEXT,
        "observer": Number(units.ANGLE),
        "layers": Many(TEXT, 1, bare=True, shape="a material, a name or a number, or a list of them"),
        "reverse": FLAG,
    },
)
_SYNTHESIS = Table(
    "synthesis",
    {
        "method": Choice(("needle", "rugate")),
        "materials": Many(MATERIAL, 2, 16, shape="two or more, as in [SiO2, Ta2O5]"),
        "n": Many(INDEX, 2, 2, shape="[lowest, highest]"),
        "mix": MIX,
        "rule": RULE,
        "max_optical_thickness": POSITIVE_LENGTH,
        "min_thickness": Many(LENGTH, 1, 16, bare=True, shape="one length, or one for each material"),
        "max_thickness": POSITIVE_LENGTH,
        "max_layers": Number(low=1, high=2000, whole=True),
        "max_layer_thickness": Many(POSITIVE_LENGTH, 1, 16, bare=True, shape="one length, or one for each material"),
        "between": Many(TEXT, 2, 2, shape="[first, last], as numbers or names of layers"),
        "back": Choice(("mirror",)),
    },
)
_MEASUREMENT = Table(
    "a measurement",
    {
        "file": TEXT,
        "quantity": TEXT,
        "scan": TEXT,
        "sample": Number(low=1, high=1e9, whole=True),
        "angle": SeriesOf(ANGLE),
        "polarization": Many(POLARIZATION, 1, 3, bare=True, commas=True, shape="s, p or unpolarized"),
        "wavelengths": SeriesOf(WAVELENGTH),
        "unit": UNIT,
        "values": Choice(SCALES),
        "sheet": TEXT,
        "columns": Many(TEXT, 2, shape="a heading for each column, as in [nm, angle, psi, delta]"),
        "noise": Number(units.FRACTION, 1e-12, 1e6),
        "reverse": FLAG,
        "bandwidth": LENGTH,
        "scale": Many(Number(units.FRACTION, 1e-6, 1e6), 1, 2, bare=True, shape="a number, or [lowest, highest]"),
        "offset": Many(Number(units.FRACTION, -1e6, 1e6), 1, 2, bare=True, shape="a number, or [lowest, highest]"),
    },
)
_SPREADS = {
    "thickness": Many(Deviation(LENGTH), 1, 2, bare=True, shape="a length, a share, or both, as in [1%, 0.5nm]"),
    "index": Many(Deviation(LOSS), 1, 2, bare=True, shape="a number, a share, or both, as in [0.1%, 0.002]"),
}
_OWN_ERRORS = {**_SPREADS, "systematic": Table("systematic", _SPREADS)}
_ERRORS = Table(
    "errors",
    {
        **_OWN_ERRORS,
        "correlation_length": POSITIVE_LENGTH,
        "materials": ByName(Table("a material's errors", _OWN_ERRORS), "{SiO2: {thickness: 2%}}"),
    },
)
_MONITORING = Table(
    "monitoring",
    {
        "method": Choice(MONITORS),
        "wavelengths": SeriesOf(WAVELENGTH),
        "quantity": Choice(("T", "R"), {"t": "T", "r": "R"}),
        "noise": SHARE,
        "drift": Number(units.FRACTION, 0, 0.2),
        "surface": Number(low=1, high=limits.PLATES + 1, whole=True),
    },
)
WAVE = Choice(WAVES)
STACK_KEYS = Table(
    "the stack",
    {
        "incident": MATERIAL,
        "substrate": MATERIAL,
        "layers": LAYERS,
        "name": TEXT,
        "wave": WAVE,
        "wavelengths": SeriesOf(WAVELENGTH),
        "frequencies": SeriesOf(FREQUENCY),
        "angle": SeriesOf(ANGLE),
        "polarization": Many(POLARIZATION, 1, 3, bare=True, commas=True, shape="s, p or unpolarized"),
        "design": Table(
            "design",
            {
                "wavelength": WAVELENGTH,
                "angle": Number(units.ANGLE, -89.9999, 89.9999),
                "polarization": Choice(("s", "p"), {"te": "s", "tm": "p"}),
            },
        ),
        "materials": Later("materials"),
        "back": Table("back", {"thickness": LENGTH, "exit": MATERIAL, "layers": LAYERS}),
        "targets": Many(_TARGET),
        "synthesis": _SYNTHESIS,
        "monitoring": _MONITORING,
        "measurements": Many(_MEASUREMENT),
        "errors": _ERRORS,
    },
)

# What stands for n, in each of the other waves of the paper's Annex D.
SPEED = Number(units.SPEED, 1e-6, 1e12)
_IMPEDANCE = Number(units.IMPEDANCE, 1e-12, 1e18)
VALUES = {
    "line": ("impedance", _IMPEDANCE),
    "acoustic": ("impedance", _IMPEDANCE),
    "water": ("water_depth", replace(POSITIVE_LENGTH, expects_unit=True)),
}
_DELAY = Number(units.TIME, 0, 1e9, convert=lambda seconds: seconds * units.LIGHT_SPEED * 1e15)
_RENAMED = {
    "optical_thickness": ("delay", _DELAY),
    "optical_depths": ("delays", _DELAY),
    "optical_scale": ("delay_scale", replace(_DELAY, low=1e-21)),
    "wavelength": ("frequency", replace(FREQUENCY, convert=units.wavelength_or_frequency)),
}
_OPTICAL_ONLY = {"k", "mu", "mix", "rule", "file", "unit", "angle", "polarization", "wavelengths", "back", "synthesis"}
_OPTICAL_ONLY |= {"weight", "cone", "measurements", "index"}
_OPTICAL_ONLY |= {"monitoring", "illuminant", "observer", "incoherent"}


@cache
def medium_keys(wave: str) -> Table:
    key, kind = VALUES[wave]
    speed = {} if wave == "water" else {"speed": SPEED}
    return Table("a medium", {key: kind, **speed, "vary": VARY}, {key: "n"})


@cache
def for_wave(table: Table, wave: str) -> Table:
    """The same table in the words and units of this kind of wave."""
    if wave == "light":
        return table
    keys: dict[str, Kind] = {}
    renamed = {}
    for key, kind in table.keys.items():
        if key in _OPTICAL_ONLY:
            continue
        word, item = (_RENAMED | {"n": VALUES[wave], "base": ("base", VALUES[wave][1])}).get(key, (key, None))
        if key == "slopes":
            item = Number(VALUES[wave][1].dimension)
        keys[word], renamed[word] = _translated(kind, wave, item), key
        if key == "n" and wave != "water":
            keys["speed"] = Many(SPEED, 1, 2, bare=True, shape="a speed, or [front, back]")
    return Table(table.subject, keys, renamed)


def _translated(kind: Kind, wave: str, item: Kind | None) -> Kind:
    if isinstance(kind, Deviation):
        return Deviation(replace(kind.amount, expects_unit=True))
    if isinstance(kind, Many | ByName):
        return replace(kind, item=_translated(kind.item, wave, item))
    if isinstance(kind, Table):
        return for_wave(kind, wave)
    return item or (replace(LENGTH, expects_unit=True) if kind is LENGTH else kind)
