"""A data sheet as A4 pages. Lengths are in points, and `y` runs down from the top of the page."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from graded_cli.errors import printable, quoted, warn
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
    Column,
    Mark,
    Part,
    Plot,
    Plots,
    Row,
    Sheet,
    SheetTable,
    Swatch,
)
from graded_cli.output.sheet.lettering import Lettering

_PAGE = (595.276, 841.89)
_WIDTH, _TOP, _BOTTOM = plots.WIDE, 46.0, 788.0
_LEFT = (_PAGE[0] - _WIDTH) / 2
_SIZE, _LEADING, _PAD, _INDENT, _SWATCH = 7.5, 1.36, 5.0, 8.0, 34.0
_MOST_LINES = 40  # of a cell or a caption in one strip, so that any strip fits a page


class _Words(NamedTuple):
    x: float
    y: float  # of the baseline
    text: str
    size: float
    bold: bool
    color: str


class _Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    color: str


@dataclass
class _Strip:
    """What is never split between pages. Places count from its top left."""

    height: float
    words: list[_Words] = field(default_factory=list)
    boxes: list[_Box] = field(default_factory=list)
    plots: list[tuple[Plot, float, float]] = field(default_factory=list)  # with their left edges and widths
    keeps: bool = False  # to the page of the next
    head: _Strip | None = None  # goes above it at the top of a page


def _ink(cell: Cell) -> str:
    return (MET if cell.met else MISSED) if isinstance(cell, Mark) else INK


def _words(cell: Cell) -> str:
    return cell if isinstance(cell, str) else cell.text if isinstance(cell, Mark) else ""


def _set(lines: Sequence[str], x: float, top: float, size: float, bold: bool, color: str) -> list[_Words]:
    return [_Words(x, top + size * (1 + _LEADING * i), line, size, bold, color) for i, line in enumerate(lines) if line]


class _Layout:
    def __init__(self, lettering: Lettering) -> None:
        self._lettering = lettering

    def _paragraph(self, text: str, size: float, bold: bool = False, color: str = MUTED) -> list[_Strip]:
        lines = self._lettering.lines(text, _WIDTH, size, bold)
        strips = [
            _Strip(size * _LEADING, _set([line], 0, 0, size, bold, color), keeps=len(lines) < 6) for line in lines
        ]
        return [*strips, _Strip(5)]

    def _facts(self, facts: Sequence[tuple[str, str | Mark]]) -> Iterator[_Strip]:
        pitch = (_WIDTH - 10) / 3
        yield _Strip(7, boxes=[_Box(0, 0, _WIDTH, 7.5, TINT)])
        for first in range(0, len(facts), 3):
            strip = _Strip(0)
            for i, (name, value) in enumerate(facts[first : first + 3]):
                lines = self._lettering.lines(_words(value), pitch - 8, 8.5, True)
                lines = lines if len(lines) <= 6 else [*lines[:5], "…"]  # the tables have all of it
                strip.words += _set([name], 10 + i * pitch, 0, 7, False, MUTED)
                strip.words += _set(lines, 10 + i * pitch, 10, 8.5, True, _ink(value))
                strip.height = max(strip.height, 17 + 8.5 * _LEADING * len(lines))
            strip.boxes.append(_Box(0, 0, _WIDTH, strip.height + 0.5, TINT))
            yield strip

    def _widths(self, table: SheetTable) -> list[float]:
        """Columns of words share what the others leave, and the narrower of them are served first."""

        def need(row: Row, i: int) -> float:
            cell = row.cells[i]
            bold = row.style in ("group", "total") or isinstance(cell, Mark)
            width = _SWATCH if isinstance(cell, Swatch) else self._lettering.width(_words(cell), _SIZE, bold)
            return width + 2 * _PAD + _INDENT * min(row.depth, 5) * (i == table.indented)

        rows = [Row([column.head for column in table.columns], "total"), *table.rows]
        widths = np.array([max(need(row, i) for row in rows) for i in range(len(table.columns))])
        if widths.sum() <= _WIDTH:
            return list(widths + (_WIDTH - widths.sum()) / len(widths))
        wrapped = np.array([column.kind == "words" for column in table.columns])
        wrapped |= widths[~wrapped].sum() + 70 * wrapped.sum() > _WIDTH
        room = _WIDTH - widths[~wrapped].sum()
        for served, i in enumerate(sorted(np.flatnonzero(wrapped), key=lambda i: widths[i])):
            widths[i] = min(widths[i], room / (wrapped.sum() - served))
            room -= widths[i]
        return list(widths)

    def _row(self, table: SheetTable, widths: Sequence[float], row: Row, rule: str = RULE) -> Iterator[_Strip]:
        cells: list[tuple[Cell, Column, float, float, bool, list[str]]] = []
        for i, (cell, column, width) in enumerate(zip(row.cells, table.columns, widths)):
            indent = _INDENT * min(row.depth, 5) * (i == table.indented)
            bold, room = row.style in ("group", "total") or isinstance(cell, Mark), width - 2 * _PAD - indent
            lines = self._lettering.lines(_words(cell), room, _SIZE, bold)
            cells.append((cell, column, sum(widths[:i]) + _PAD + indent, room, bold, lines))
        count = max(len(lines) for *_, lines in cells)
        for first in range(0, count, _MOST_LINES):
            strip = _Strip(min(count - first, _MOST_LINES) * _SIZE * _LEADING + 4, keeps=row.style == "group")
            strip.boxes += [_Box(0, 0, _WIDTH, strip.height, TINT)] * (row.style == "medium")
            for cell, column, x, room, bold, lines in cells:
                for words in _set(lines[first : first + _MOST_LINES], x, 2.2, _SIZE, bold, _ink(cell)):
                    spare = room - self._lettering.width(words.text, _SIZE, bold) if column.kind == "number" else 0
                    strip.words.append(words._replace(x=x + spare))
                if isinstance(cell, Swatch):
                    strip.boxes += [_Box(x, 1.5, _SWATCH, 11, RULE), _Box(x + 0.5, 2, _SWATCH - 1, 10, cell.color)]
            strip.boxes.append(_Box(0, strip.height - 0.5, _WIDTH, 0.5, rule))
            yield strip

    def _table(self, table: SheetTable) -> list[_Strip]:
        widths = self._widths(table)
        head = next(self._row(table, widths, Row([column.head for column in table.columns], "group"), MUTED))
        strips = [strip for row in table.rows for strip in self._row(table, widths, row)]
        for i, strip in enumerate(strips):
            strip.head = head
            # A short table stays whole, and a long one leaves no row alone.
            strip.keeps = i < len(strips) - 1 and (strip.keeps or len(strips) <= 8 or i in (0, 1, len(strips) - 2))
        return [head, *strips, _Strip(7)]

    def _plots(self, row: Plots) -> list[_Strip]:
        width, strip = plots.WIDE if row.is_wide else plots.NARROW, _Strip(0)
        for plot, x in zip(row.plots, (0.0, _WIDTH - width)):
            lines = self._lettering.lines(plot.caption, width, _SIZE)[:_MOST_LINES]
            strip.words += _set(lines, x, 2, _SIZE, False, MUTED)
            strip.plots.append((plot, x, width))
            strip.height = max(strip.height, 3 + len(lines) * _SIZE * _LEADING + plots.height_of(plot, width))
        return [strip, _Strip(4)]

    def _part(self, part: Part) -> list[_Strip]:
        if isinstance(part, str):
            return self._paragraph(part, _SIZE)
        return self._table(part) if isinstance(part, SheetTable) else self._plots(part)

    def strips(self, sheet: Sheet) -> Iterator[_Strip]:
        yield _Strip(24, _set([sheet.kind.upper()], 0, 11, 8, True, ACCENT), [_Box(0, 0, _WIDTH, 3.5, ACCENT)])
        yield from self._paragraph(sheet.title, 17 if len(sheet.title) < 100 else 12, True, INK)
        yield from self._facts(sheet.facts)
        for heading, parts in sheet.sections:
            yield _Strip(11)
            yield _Strip(21, _set([heading], 0, 0, 11, True, ACCENT), [_Box(0, 15.5, _WIDTH, 0.6, ACCENT)], keeps=True)
            for i, part in enumerate(parts):
                strips = self._part(part)
                # Words that open a section lead into what follows, and those that close it belong to what is above.
                if i + 1 < len(parts) and (isinstance(part, str) or isinstance(parts[i + 1], str)):
                    strips[-1].keeps = strips[-2].keeps = True
                yield from strips

    def footer(self, sheet: Sheet, number: int, count: int) -> _Strip:
        page = f"Page {number} of {count}"
        words = _set([page], _WIDTH - self._lettering.width(page, 7), 4, 7, False, MUTED)
        first, *more = self._lettering.lines(sheet.title[:300], _WIDTH - 90, 7)
        words += _set([first + "…" * bool(more), sheet.footer], 0, 4, 7, False, MUTED)
        return _Strip(0, words, [_Box(0, 0, _WIDTH, 0.5, RULE)])


def _pages(strips: Sequence[_Strip]) -> list[list[tuple[float, _Strip]]]:
    """Each page's strips, with their tops."""
    needs = [strip.height for strip in strips]
    for i in reversed(range(len(strips) - 1)):
        needs[i] += needs[i + 1] * strips[i].keeps
    pages: list[list[tuple[float, _Strip]]] = [[]]
    y = _TOP
    for strip, need in zip(strips, needs):
        blank = not (strip.words or strip.boxes or strip.plots)
        if not blank and y + (need if need < (_BOTTOM - _TOP) / 2 else strip.height) > _BOTTOM:
            pages.append([(_TOP, strip.head)] if strip.head else [])
            y = _TOP + (strip.head.height if strip.head else 0)
        pages[-1].append((y, strip))
        y += strip.height
    return pages


def _figure(page: Sequence[tuple[float, _Strip]], lettering: Lettering) -> Any:
    from matplotlib.artist import Artist
    from matplotlib.colors import to_rgba
    from matplotlib.figure import Figure
    from matplotlib.path import Path
    from matplotlib.transforms import Affine2D

    class Print(Artist):
        """Straight to the renderer, whose unit is the point: an artist for each cell takes several times as long."""

        def draw(self, renderer: Any) -> None:
            pen = renderer.new_gc()
            pen.set_linewidth(0)
            for top, strip in page:
                for x, y, width, height, color in strip.boxes:
                    place = Affine2D().scale(width, -height).translate(_LEFT + x, _PAGE[1] - top - y)
                    renderer.draw_path(pen, Path.unit_rectangle(), place, to_rgba(color))
                for x, y, text, size, bold, color in strip.words:
                    pen.set_foreground(color)
                    renderer.draw_text(pen, _LEFT + x, _PAGE[1] - top - y, text, lettering.font(size, bold), 0)
            pen.restore()

    figure = Figure(figsize=(_PAGE[0] / 72, _PAGE[1] / 72))
    figure.add_artist(Print())
    for top, strip in page:
        for plot, x, width in strip.plots:
            plots.draw(figure, plot, _LEFT + x, _PAGE[1] - top - strip.height, width)
    return figure


def pdf(sheet: Sheet) -> bytes:
    stream, lettering = io.BytesIO(), Lettering()
    with drawing_alike(plots.STYLE):
        from matplotlib.backends.backend_pdf import PdfPages

        layout = _Layout(lettering)
        pages = _pages(list(layout.strips(sheet)))
        about = {"Title": printable(sheet.title), "Creator": "graded", "CreationDate": None}
        with PdfPages(stream, metadata=about) as book:
            for number, page in enumerate(pages, 1):
                footer = (_BOTTOM + 10, layout.footer(sheet, number, len(pages)))
                book.savefig(_figure([*page, footer], lettering), dpi=200)
    if lettering.missing:
        warn(f"no font here has {quoted(''.join(lettering.missing))}, so the PDF shows boxes; write .html instead")
    return stream.getvalue()
