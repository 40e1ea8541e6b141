"""A data sheet as one web page, with no scripts and no requests."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator
from html import escape

from graded_cli.errors import printable
from graded_cli.output.figures import drawing_alike
from graded_cli.output.sheet import plots
from graded_cli.output.sheet.content import (
    ACCENT,
    INK,
    MET,
    MISSED,
    MUTED,
    RULE,
    TINT,
    Cell,
    Mark,
    Part,
    Plot,
    Sheet,
    SheetTable,
    Swatch,
)

_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">"""
_CSS = f"""
* {{ box-sizing: border-box; print-color-adjust: exact; -webkit-print-color-adjust: exact }}
html {{ background: {TINT}; color: {INK}; font: 15px/1.45 system-ui, "Segoe UI", Helvetica, Arial, sans-serif }}
body {{ max-width: 62rem; margin: 2rem auto; padding: 3rem 3.5rem; background: #fff; border-top: .4rem solid {ACCENT};
  box-shadow: 0 1px 5px #0002; overflow-wrap: anywhere }}
header > p {{ margin: 0; color: {ACCENT}; font-weight: 600; letter-spacing: .1em; text-transform: uppercase }}
h1 {{ margin: .2rem 0 1.2rem; font-size: 1.9rem; line-height: 1.2 }}
h2 {{ margin: 2rem 0 .7rem; padding-bottom: .2rem; border-bottom: 1px solid; color: {ACCENT}; font-size: 1.2rem;
  break-after: avoid }}
p, figcaption, dt, footer {{ color: {MUTED}; font-size: .87rem }}
p {{ margin: .6rem 0 }}
h2 + p {{ break-after: avoid }}
dl {{ display: grid; grid-template-columns: repeat(3, 1fr); gap: .7rem 1.2rem; margin: 0; padding: 1rem 1.2rem;
  background: {TINT} }}
dd {{ margin: 0; font-weight: 600 }}
.plots {{ display: grid; grid-auto-flow: column; grid-auto-columns: 1fr; gap: 1rem 2.4%; margin: 1rem 0 .5rem;
  break-inside: avoid }}
figure {{ display: flex; flex-direction: column; justify-content: space-between; margin: 0 }}
img {{ display: block; width: 100% }}
.table {{ overflow-x: auto }}
table {{ width: 100%; border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }}
th, td {{ padding: .28rem .6rem; border-bottom: 1px solid {RULE}; text-align: left; vertical-align: top }}
th {{ border-color: {MUTED}; vertical-align: bottom; overflow-wrap: normal }}
tr {{ break-inside: avoid }}
td.short, td.number {{ white-space: nowrap }}
td.words {{ min-width: 8.5em }}
.number {{ text-align: right }}
.medium {{ background: {TINT} }}
.group, .total, .met, .missed {{ font-weight: 600 }}
.met {{ color: {MET} }}
.missed {{ color: {MISSED} }}
.swatch {{ display: block; width: 3.6em; height: 1.45em; border: 1px solid {RULE}; forced-color-adjust: none }}
footer {{ margin-top: 2.2rem; padding-top: .5rem; border-top: 1px solid {RULE} }}
@media screen and (max-width: 600px) {{
  body {{ margin: 0; padding: 1.2rem 1rem }}
  h1 {{ font-size: 1.45rem }}
  dl {{ grid-template-columns: 1fr 1fr; padding: .8rem }}
  .plots {{ grid-auto-flow: row }}
  table {{ font-size: .8rem }}
  th, td {{ padding: .28rem .3rem }}
  .swatch {{ width: 2em }}
}}
@page {{ margin: 16mm }}
@media print {{
  html {{ background: none; font-size: 9pt }}
  body {{ max-width: none; margin: 0; padding: 1rem 0 0; box-shadow: none }}
  .table {{ overflow: visible }}
}}
"""


def _text(text: str) -> str:
    return escape(printable(text))


def _cell(cell: Cell) -> str:
    if isinstance(cell, Swatch):
        code = _text(cell.color)
        return f'<span class="swatch" style="background: {code}" role="img" title="{code}"></span>'
    if isinstance(cell, Mark):
        return f'<span class="{"met" if cell.met else "missed"}">{_text(cell.text)}</span>'
    return _text(cell)


def _table(table: SheetTable) -> Iterator[str]:
    heads = "".join(f'<th scope="col" class="{kind}">{_text(head)}</th>' for head, kind in table.columns)
    yield f'<div class="table"><table>\n<thead><tr>{heads}</tr></thead>\n<tbody>'
    for row in table.rows:
        indents = {table.indented: f' style="padding-left: {0.6 + min(row.depth, 5)}em"'} if row.depth else {}
        cells = (
            f'<td class="{column.kind}"{indents.get(i, "")}>{_cell(cell)}</td>'
            for i, (column, cell) in enumerate(zip(table.columns, row.cells))
        )
        yield (f'<tr class="{row.style}">' if row.style else "<tr>") + "".join(cells) + "</tr>"
    yield "</tbody></table></div>"


def _image(plot: Plot, width: float) -> str:
    from matplotlib.figure import Figure

    figure, stream = Figure(figsize=(width / 72, plots.height_of(plot, width) / 72)), io.BytesIO()
    plots.draw(figure, plot, 0, 0, width)
    figure.savefig(stream, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()


def _part(part: Part) -> Iterator[str]:
    if isinstance(part, str):
        yield f"<p>{_text(part)}</p>"
    elif isinstance(part, SheetTable):
        yield from _table(part)
    else:
        yield '<div class="plots">'
        for plot in part.plots:
            alt = _text(f"{plot.panel.map_label or plot.panel.label} against {plot.along}")
            yield f"<figure><figcaption>{_text(plot.caption)}</figcaption><picture>"
            source = _image(plot, plots.NARROW)
            if part.is_wide:  # shrunk to a phone, a wide plot could not be read
                yield f'<source media="screen and (max-width: 600px)" srcset="{source}">'
                source = _image(plot, plots.WIDE)
            yield f'<img alt="{alt}" src="{source}"></picture></figure>'
        yield "<div></div>" * (len(part.plots) == 1 and part.narrow) + "</div>"


def html(sheet: Sheet) -> bytes:
    lines = [_HEAD, f"<title>{_text(sheet.title)}</title>", f"<style>{_CSS}</style>", "</head>\n<body>\n<header>"]
    lines += [f"<p>{sheet.kind}</p>", f'<h1 dir="auto">{_text(sheet.title)}</h1>', "<dl>"]
    lines += [f"<div><dt>{_text(name)}</dt><dd>{_cell(value)}</dd></div>" for name, value in sheet.facts]
    lines.append("</dl>\n</header>\n<main>")
    with drawing_alike(plots.STYLE):
        for heading, parts in sheet.sections:
            lines += [f"<section>\n<h2>{_text(heading)}</h2>", *(line for part in parts for line in _part(part))]
            lines.append("</section>")
    lines.append(f"</main>\n<footer>{_text(sheet.footer)}</footer>\n</body>\n</html>\n")
    return "\n".join(lines).encode()
