"""The picture of many samples' results: maps of a wafer, or curves against position, time or number."""

from __future__ import annotations

import numpy as np

from graded_cli.numerics.jet import Array
from graded_cli.output.charts import Chart, Curve, Map, Panel, label

_MOST_PANELS = 8
_PIXELS = 400  # along the longer side of a map
_LABELS = {
    "x_mm": "x (mm)",
    "y_mm": "y (mm)",
    "time": "Time",
    "sample": "Sample",
    "thickness_nm": "Thickness (nm)",
    "gap_eV": "Gap (eV)",
    "roughness_nm": "Roughness (nm)",
    "reduced_chi2": "Reduced χ²",
}
_ERRORS = {"thickness_nm": "thickness_error_nm", "gap_eV": "gap_error_eV"}
_NOT_DRAWN = ("sample", "x_mm", "y_mm", "time", "wavelength_nm", *_ERRORS.values())


def samples_chart(columns: dict[str, Array], shared: tuple[str, ...] = ()) -> Chart:
    """Chart each value that was found for each sample, leaving out the `shared` ones, and then the reduced χ²."""
    names = [name for name in columns if name not in (*_NOT_DRAWN, *shared) and not name.endswith(".error")]
    names = [name for name in names if (np.abs(columns[name]) > (1e-7 if name == "k" else -1)).any()]
    names[_MOST_PANELS - 1 : -1] = []
    titles = {name: _LABELS.get(name, label(name)) for name in names}
    if "wavelength_nm" in columns and np.nanmin(columns["wavelength_nm"]) == (
        at := np.nanmax(columns["wavelength_nm"])
    ):
        titles |= {name: f"{name} at {at:g} nm" for name in "nk" if name in titles}
    # Where a place or a time comes twice, as in several files, only their order tells the samples apart.
    places = np.transpose([columns[name] for name in ("x_mm", "y_mm") if name in columns])
    spans = np.ptp(places, axis=0) if places.size else np.zeros(1)
    is_placed = spans.max() > 0 and 2 * len(np.unique(places.round(1), axis=0)) > len(places) + 1
    if is_placed and len(spans) == 2 and not _on_a_line(places):
        return Chart(_LABELS["x_mm"], False, _maps(places, {titles[name]: columns[name] for name in names}), None)
    along, x = "sample", np.arange(1.0, len(columns["sample"]) + 1)
    if is_placed:
        along = [name for name in ("x_mm", "y_mm") if name in columns][int(spans.argmax())]
    elif "time" in columns and len(np.unique(columns["time"])) == len(x) and np.isfinite(columns["time"]).all():
        along = "time"
    x = x if along == "sample" else columns[along]
    order, panels = np.argsort(x, kind="stable"), []
    for name in names:
        values, errors = columns[name][order], columns.get(_ERRORS.get(name, f"{name}.error"))
        reach = None if errors is None else 2 * np.where(np.isfinite(errors), errors, np.nan)[order]
        curve = Curve(titles[name], x[order], values, None if reach is None else (values - reach, values + reach))
        # The first panel's own abscissa lets many panels stand in two columns.
        own = _LABELS[along] if len(names) > 3 else ""
        panels.append(
            Panel(titles[name], curves=[curve], along=own, band_label="± 2 standard errors", counted=along == "sample")
        )
    return Chart(_LABELS[along], False, panels, None)


def _on_a_line(places: Array) -> bool:
    widths = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    return bool(widths[-1] < 0.02 * widths[0])


def _maps(places: Array, columns: dict[str, Array]) -> list[Panel]:
    """Return a panel for each column, in which every point near a site has the value of the nearest one."""
    from scipy.spatial import KDTree

    tree = KDTree(places)
    gaps = tree.query(places, k=2)[0][:, 1]
    reach = 0.75 * max(float(np.percentile(gaps, 75)), np.ptp(places, axis=0).max() / _PIXELS * 4)
    low, high = places.min(axis=0) - reach, places.max(axis=0) + reach
    x, y = (np.arange(start, end, (high - low).max() / _PIXELS) for start, end in zip(low, high))
    distances, nearest = tree.query(np.stack(np.meshgrid(x, y), axis=-1))
    panels = []
    for title, values in columns.items():
        shown = Map(x, y, np.where(distances <= reach, values[nearest], np.nan), sites=places)
        panels.append(Panel(_LABELS["y_mm"], map=shown, map_label=title, along=_LABELS["x_mm"]))
    return panels
