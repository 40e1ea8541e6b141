"""The figure of a characterized film: the fits and their residuals, n, k and the depth profile."""

from __future__ import annotations

from graded_cli.measuring.characterizing import Characterized
from graded_cli.numerics.jet import Array
from graded_cli.output.charts import Chart, Curve, Panel, label


def _uncertain(title: str, table: dict[str, Array], x: str, y: str) -> Panel:
    values, reach = table[y], 2 * table[f"{y}_error"]
    curve = Curve(y, table[x], values, ((values - reach).clip(0), values + reach))
    return Panel(title, curves=[curve], along=label(x), band_label="± 2 standard errors")


def portrait(found: Characterized) -> Chart:
    panels = []
    for quantity in dict.fromkeys(fit.scan.quantity or "" for fit in found.scans):
        fits = [fit for fit in found.scans if fit.scan.quantity == quantity]
        both, misses = Panel(label(quantity)), Panel(f"Residual of {label(quantity)}")
        for fit in fits:
            x, light = fit.scan.wavelengths, fit.scan.light * (len(fits) > 1)
            both.curves.append(Curve(f"measured {light}", x, fit.scan.values, dots=True))
            both.curves.append(Curve(f"model {light}", x, fit.model))
            misses.curves.append(Curve(light, x, fit.residuals))
        panels += [both, misses]
    panels += [_uncertain(label(name), found.dispersion, "wavelength_nm", name) for name in "nk"]
    panels.append(_uncertain(f"n at {found.wavelength:g} nm", found.profile, "z_nm", "n"))
    return Chart(label("wavelength_nm"), False, panels, None)
