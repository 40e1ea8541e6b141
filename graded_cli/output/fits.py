"""The pictures of a fit, of a diagnosis and of a characterized film."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from graded_cli.errors import printable
from graded_cli.measuring.characterizing import Characterized
from graded_cli.measuring.diagnosing import Diagnosis
from graded_cli.measuring.joint import ScanFit
from graded_cli.numerics.jet import Array
from graded_cli.output.charts import Chart, Curve, Panel, label, shows_power
from graded_cli.reading.units import PHOTON_ENERGY

_TAUC_REACH = 1.2  # eV above the gap, over which a line is drawn


def fit_chart(fits: Sequence[ScanFit], names: Sequence[str]) -> Chart:
    """Chart for each quantity its scans and their models, and below them the residuals.

    Scans of one wavelength are drawn along the angle, joined by their polarisation.
    """
    by_angle = len(fits) > 1 and len(np.unique(np.concatenate([fit.scan.wavelengths for fit in fits]))) == 1
    series: dict[str, dict[str, list[np.ndarray]]] = {}
    for fit, name in zip(fits, names):
        scan = fit.scan
        x = np.full(len(scan.values), scan.angle) if by_angle else scan.wavelengths
        title = (scan.polarization or "measured") if by_angle else printable(name)
        rows = np.array([x, scan.values, fit.model, fit.residuals])
        series.setdefault(scan.quantity or "", {}).setdefault(title, []).append(rows)
    panels = []
    for quantity, curves in series.items():
        above, below = Panel(label(quantity)), Panel("Residual" + " (°)" * quantity.endswith("_deg"))
        above.is_power = below.is_power = shows_power(quantity)
        for title, parts in curves.items():
            rows = np.hstack(parts)
            x, measured, model, residuals = rows[:, np.argsort(rows[0], kind="stable")]
            # Where an angle passes its cut, the line is broken.
            cuts = np.flatnonzero(np.abs(np.diff(model)) > 180) + 1 if quantity.endswith("_deg") else np.empty(0, int)
            line = Curve("model", np.insert(x, cuts, x[cuts]), np.insert(model, cuts, np.nan), overlay=True)
            above.curves += [Curve(title, x, measured, dots=True), line]
            below.curves.append(Curve(title, x, residuals, dots=True))
        panels += [above, below]
    return Chart(label("angle_deg" if by_angle else "wavelength_nm"), False, panels, None)


def diagnosis_chart(found: Diagnosis, names: Sequence[str], figure: bool) -> Chart:
    """The errors by layer. A `figure` has their uncertainty too, and the scans with the design and the diagnosis."""
    fitted, table, panels = fit_chart(found.scans, names), found.table, []
    if figure:
        panels = fitted.panels
        for panel, design in zip(panels[::2], fit_chart(found.design_scans, names).panels[::2]):
            drawn = [curve for curve in design.curves if curve.overlay]
            x, y = (np.concatenate([np.r_[curve[i], np.nan] for curve in drawn]) for i in (1, 2))
            panel.curves = [curve._replace(label="diagnosis") if curve.overlay else curve for curve in panel.curves]
            panel.curves.append(Curve("design", x, y))
    along = "Position from the substrate" + ", and then on the back" * table["layer"][-1].startswith("back")
    edges = (np.arange(len(table["layer"]))[:, None] + [0.5, 1.5]).ravel()
    errors, reach, shifts = (table[name].repeat(2) for name in ("error_nm", "uncertainty_nm", "index_offset"))
    steps = Curve("found − design", edges, errors, (errors - 2 * reach, errors + 2 * reach) if figure else None)
    panels.append(Panel("Error (nm)", curves=[steps], along=along, band_label="± 2 standard errors"))
    if shifts.any():
        panels.append(Panel("Index offset", curves=[Curve("", edges, shifts)], along=along))
    return Chart(fitted.label if figure else along, False, panels, None)


def _uncertain(title: str, table: dict[str, Array], x: str, y: str) -> Panel:
    values, reach = table[y], 2 * table[f"{y}_error"]
    curve = Curve(y, table[x], values, ((values - reach).clip(0), values + reach))
    return Panel(title, curves=[curve], along=label(x), band_label="± 2 standard errors")


def _tauc_plot(table: dict[str, Array], gap: float) -> Panel:
    """Chart √(αE) against the photon energy. Above the gap of an amorphous film it is nearly a straight line."""
    energies = PHOTON_ENERGY / table["wavelength_nm"][::-1]
    heights = np.sqrt(4e7 * np.pi * (table["k"] / table["wavelength_nm"])[::-1] * energies)
    curves = [Curve("film", energies, heights)]
    if len(above := np.flatnonzero((energies > gap) & (energies < gap + _TAUC_REACH))) > 1:
        rise = energies[above] - gap
        slope = rise @ heights[above] / (rise @ rise)
        curves.append(
            Curve(f"from the gap, {gap:.2f} eV", gap + np.array([0, rise[-1]]), slope * np.array([0, rise[-1]]))
        )
    return Panel("√(αE) (√(eV/cm))", curves=curves, along="Photon energy (eV)")


def portrait(found: Characterized) -> Chart:
    """Chart a characterized film: the fits and their residuals, n, k, the depth profile and any Tauc plot."""
    panels = []
    for quantity in dict.fromkeys(fit.scan.quantity or "" for fit in found.scans):
        fits = [fit for fit in found.scans if fit.scan.quantity == quantity]
        both, misses = Panel(label(quantity)), Panel(f"Residual of {label(quantity)}")
        both.is_power = misses.is_power = shows_power(quantity)
        for fit in fits:
            x, light = fit.scan.wavelengths, fit.scan.light * (len(fits) > 1)
            both.curves.append(Curve(f"measured {light}", x, fit.scan.values, dots=True))
            both.curves.append(Curve(f"model {light}", x, fit.model))
            misses.curves.append(Curve(light, x, fit.residuals))
        panels += [both, misses]
    panels += [_uncertain(label(name), found.dispersion, "wavelength_nm", name) for name in "nk"]
    if found.stack.layers:
        panels.append(_uncertain(f"n at {found.wavelength:g} nm", found.profile, "z_nm", "n"))
    if found.gap:
        panels.append(_tauc_plot(found.dispersion, found.gap.value))
    return Chart(label("wavelength_nm"), False, panels, None)
