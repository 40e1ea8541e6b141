"""A stack as its user describes it: frozen dataclasses that check themselves, and are all that there is to know.

Several have a resolved counterpart of the same name in `model`. Other packages tell them apart by writing these as
`description.Stack`, `description.Uniform` and so on.
"""

from graded_cli.description.conditions import Condition
from graded_cli.description.entry import Entry
from graded_cli.description.layers import (
    Darboux,
    DarbouxHalfSpace,
    DiffuseInterface,
    Formula,
    Fundamental,
    Graded,
    HalfSpaceStep,
    Layer,
    Ramp,
    Repeat,
    Rugate,
    Sech,
    SechSpline,
    Step,
    Substantial,
    Table,
    TanhHalfSpace,
    Uniform,
)
from graded_cli.description.materials import AnyMaterial, Material, Medium, Oscillator, Urbach
from graded_cli.description.nodes import Tied
from graded_cli.description.requirements import (
    Errors,
    MaterialErrors,
    MeasuredFile,
    Monitoring,
    Synthesis,
    SystematicErrors,
    Target,
)
from graded_cli.description.stack import Back, DesignLight, Stack

__all__ = [
    "AnyMaterial",
    "Back",
    "Condition",
    "Darboux",
    "DarbouxHalfSpace",
    "DesignLight",
    "DiffuseInterface",
    "Entry",
    "Errors",
    "Formula",
    "Fundamental",
    "Graded",
    "HalfSpaceStep",
    "Layer",
    "Material",
    "MaterialErrors",
    "MeasuredFile",
    "Medium",
    "Monitoring",
    "Oscillator",
    "Ramp",
    "Repeat",
    "Rugate",
    "Sech",
    "SechSpline",
    "Stack",
    "Step",
    "Substantial",
    "Synthesis",
    "SystematicErrors",
    "Table",
    "TanhHalfSpace",
    "Target",
    "Tied",
    "Uniform",
    "Urbach",
]
