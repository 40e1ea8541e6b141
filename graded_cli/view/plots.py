"""The page's two plots, still empty. Its script fills their sources, so no text of the user's reaches Bokeh."""

from __future__ import annotations

from bokeh.embed import json_item
from bokeh.models import ColumnDataSource, DataRange1d, HoverTool, LinearAxis
from bokeh.plotting import figure

from graded_cli.output.charts import label

_FIELD = "#d55e00"


def _source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in ("x", "y", *columns)}, name=name)


def _figure(name: str) -> figure:
    plot = figure(
        name=name,
        sizing_mode="stretch_both",
        tools="box_zoom,xwheel_zoom,pan,reset",
        x_range=DataRange1d(range_padding=0),
        y_range=DataRange1d(range_padding=0.06),
        min_border_left=75,
        min_border_right=85,
    )
    plot.toolbar.logo, plot.toolbar.autohide = None, True
    plot.axis.axis_label_text_font_style = "normal"
    plot.grid.grid_line_color = "#eeeeee"
    return plot


def _spectrum() -> figure:
    plot = _figure("spectrum")
    plot.multi_line("x", "y", source=_source("ghost", "color"), color="color", alpha=0.45, line_width=1)
    plot.scatter("x", "y", source=_source("scans", "color"), color="color", alpha=0.45, size=4, line_color=None)
    plot.multi_line("x", "y", source=_source("targets"), color="black", line_width=1.5, line_dash="dashed")
    plot.scatter("x", "y", source=_source("targetPoints"), color="black", marker="dash", size=16, line_width=2)
    curves = plot.multi_line("x", "y", source=_source("curves", "color"), color="color", line_width=2)
    hover = HoverTool(renderers=[curves], tooltips="$snap_x{%.6g}: $snap_y{%.6g}", line_policy="nearest")
    hover.formatters = {"$snap_x": "printf", "$snap_y": "printf"}
    plot.add_tools(hover)
    return plot


def _depth() -> figure:
    plot = _figure("depth")
    profile = plot.multi_line("x", "y", source=_source("profile"), color="#8a8f98", line_width=1.2)
    field = plot.multi_line("x", "y", source=_source("field"), color=_FIELD, line_width=1.5, y_range_name="field")
    plot.y_range = DataRange1d(renderers=[profile])
    plot.extra_y_ranges = {"field": DataRange1d(renderers=[field], start=0)}
    axis = LinearAxis(y_range_name="field", axis_label=label("intensity"), axis_label_text_font_style="normal")
    axis.axis_label_text_color = axis.major_label_text_color = _FIELD
    plot.add_layout(axis, "right")
    return plot


def plots() -> dict[str, object]:
    """Return each plot by its name, as `Bokeh.embed.embed_item` takes it."""
    return {name: json_item(make()) for name, make in (("spectrum", _spectrum), ("depth", _depth))}
