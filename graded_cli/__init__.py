"""Thin-film design with exact transfer matrices for graded layers.

    stack = graded_cli.load("stack.yaml")
    result = graded_cli.spectrum(stack, [532, 1064], angle=45, polarization="p")

Each name is imported when it is first used, which keeps the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from graded_cli.analysis.bands import bands as bands
    from graded_cli.analysis.bands import gaps as gaps
    from graded_cli.analysis.color import color as color
    from graded_cli.analysis.edges import Edges as Edges
    from graded_cli.analysis.edges import edges as edges
    from graded_cli.analysis.field import field as field
    from graded_cli.analysis.pulse import Pulse as Pulse
    from graded_cli.analysis.pulse import pulse as pulse
    from graded_cli.analysis.spectra import Spectrum as Spectrum
    from graded_cli.analysis.spectra import columns as columns
    from graded_cli.analysis.spectra import spectrum as spectrum
    from graded_cli.description import *  # noqa: F403
    from graded_cli.description.free_values import free_values as free_values
    from graded_cli.description.trees import from_dict as from_dict
    from graded_cli.description.trees import to_dict as to_dict
    from graded_cli.design.merit import Merit as Merit
    from graded_cli.design.model import Model as Model
    from graded_cli.design.optimize import Optimized as Optimized
    from graded_cli.design.optimize import optimize as optimize
    from graded_cli.design.splining import spline as spline
    from graded_cli.design.verdicts import check_targets as check_targets
    from graded_cli.errors import StackError as StackError
    from graded_cli.errors import StackWarning as StackWarning
    from graded_cli.making.monitoring import monitor_signal as monitor_signal
    from graded_cli.making.monitoring import run_sheet as run_sheet
    from graded_cli.making.robust import Robust as Robust
    from graded_cli.making.robust import optimize_robust as optimize_robust
    from graded_cli.making.tolerancing import Tolerancing as Tolerancing
    from graded_cli.measuring.characterizing import Characterized as Characterized
    from graded_cli.measuring.characterizing import characterize as characterize
    from graded_cli.measuring.diagnosing import Diagnosis as Diagnosis
    from graded_cli.measuring.diagnosing import diagnose as diagnose
    from graded_cli.measuring.each import SampleResults as SampleResults
    from graded_cli.measuring.each import characterize_each as characterize_each
    from graded_cli.measuring.each import fit_each as fit_each
    from graded_cli.measuring.fitting import Fitted as Fitted
    from graded_cli.measuring.fitting import fit as fit
    from graded_cli.measuring.fitting import fit_scans as fit_scans
    from graded_cli.measuring.instrument import Measurement as Measurement
    from graded_cli.measuring.listed import measurements_of as measurements_of
    from graded_cli.model.materials.database import search as search
    from graded_cli.model.materials.lookup import index_of as index_of
    from graded_cli.model.overview import layer_table as layer_table
    from graded_cli.model.overview import profile as profile
    from graded_cli.output.sheet.report import report as report
    from graded_cli.reading.scans import Scan as Scan
    from graded_cli.reading.spectra import read_scans as read_scans
    from graded_cli.reading.spectra import read_spectrum as read_spectrum
    from graded_cli.resolving.conditions import in_condition as in_condition
    from graded_cli.resolving.describing import material_of as material_of
    from graded_cli.stackfile.exporting import export as export
    from graded_cli.stackfile.importing import import_stack as import_stack
    from graded_cli.stackfile.loading import dumps as dumps
    from graded_cli.stackfile.loading import edit as edit
    from graded_cli.stackfile.loading import examples as examples
    from graded_cli.stackfile.loading import load as load
    from graded_cli.stackfile.loading import load_all as load_all
    from graded_cli.stackfile.loading import loads as loads
    from graded_cli.stackfile.schema import schema as schema

    __version__: str

_MODULES = {
    "model.overview": "layer_table profile",
    "measuring.fitting": "Fitted fit fit_scans",
    "measuring.each": "SampleResults characterize_each fit_each",
    "measuring.diagnosing": "Diagnosis diagnose",
    "measuring.instrument": "Measurement",
    "measuring.listed": "measurements_of",
    "design.optimize": "Optimized optimize",
    "measuring.characterizing": "Characterized characterize",
    "making.monitoring": "monitor_signal run_sheet",
    "design.merit": "Merit",
    "design.model": "Model",
    "design.splining": "spline",
    "design.verdicts": "check_targets",
    "making.robust": "Robust optimize_robust",
    "making.tolerancing": "Tolerancing",
    "errors": "StackError StackWarning",
    "model.materials.database": "search",
    "model.materials.lookup": "index_of",
    "analysis.bands": "bands gaps",
    "analysis.color": "color",
    "analysis.edges": "Edges edges",
    "analysis.field": "field",
    "analysis.pulse": "Pulse pulse",
    "analysis.spectra": "Spectrum columns spectrum",
    "stackfile.exporting": "export",
    "output.sheet.report": "report",
    "reading.scans": "Scan",
    "reading.spectra": "read_scans read_spectrum",
    "description": (
        "Back Condition Darboux DarbouxHalfSpace DesignLight DiffuseInterface Errors Formula Fundamental "
        "HalfSpaceStep Layer Material MaterialErrors MeasuredFile Medium Monitoring Oscillator Ramp Repeat Rugate "
        "Sech SechSpline Stack Step Synthesis SystematicErrors Table TanhHalfSpace Target Tied Uniform Urbach "
    ),
    "description.trees": "from_dict to_dict",
    "description.free_values": "free_values",
    "resolving.conditions": "in_condition",
    "resolving.describing": "material_of",
    "stackfile.importing": "import_stack",
    "stackfile.loading": "dumps edit examples load load_all loads",
    "stackfile.schema": "schema",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("graded")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from graded_cli.public import published

        globals()[name] = found = published(getattr(import_module(f"{__name__}.{_HOMES[name]}"), name))
        return found

    def __dir__() -> list[str]:
        return __all__
