"""What all public results share: `to_dict`, `plot`, a short repr, and a table and a picture in a notebook.

The drawing is in `output/notebook.py`. It stands above the results, so it is imported only when one is drawn.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from graded_cli.numerics.jet import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LISTED = 12  # entries in a repr


class Displayed:
    """Something that can be plotted, and that a notebook shows as a table and a picture."""

    def _table(self) -> dict[str, Array]:
        """Return the columns that a notebook shows."""
        raise NotImplementedError

    def _plotted(self) -> dict[str, Array]:
        """Return the columns to plot, with the abscissa among them. A list that is no curve gives none."""
        return self._table()

    def plot(
        self,
        ax: Axes | Sequence[Axes] | None = None,
        *,
        percent: bool | None = None,
        y_range: str | Sequence[float] | None = None,
    ) -> Axes:
        """Draw the result with Matplotlib, and return the axes of its first panel.

        Without `ax` all panels are drawn in a new figure. Otherwise each of the axes given gets one, from the first.
        `percent` shows R, T and A in percent. `y_range`, such as (0, 0.02) or "0:2%", sets the first panel's axis.
        """
        from graded_cli.output import notebook

        return notebook.plot(self, ax, percent, y_range)

    def _repr_html_(self) -> str:
        from graded_cli.output import notebook

        return notebook.html(self)


class Result(Displayed):
    """The base of results. A dataclass among them needs `repr=False` to keep the short repr."""

    def to_dict(self) -> dict[str, Array]:
        """Return flat columns of equal length, which `pandas.DataFrame` takes as they are."""
        return self._table()

    def _summary(self) -> Mapping[str, object]:
        """Return what the repr names."""
        return self._table()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({_entries(self._summary())})"


def _entries(values: Mapping[str, object]) -> str:
    entries = [f"{name}={_brief(value)}" for name, value in values.items()]
    return ", ".join(entries if len(entries) <= _LISTED else [*entries[:_LISTED], "..."])


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        items = [*map(_brief, value.flat[:3].tolist())]
        if value.size > 3:
            items[1:] = "...", _brief(value.item(-1))
        return f"[{', '.join(items)}]"
    if isinstance(value, dict):
        return f"{{{_entries(value)}}}"
    return f"{value:.6g}" if isinstance(value, float) else repr(value)


class Columns(Result, dict[str, Array]):
    """A dict of arrays by the names of their columns.

    `over` holds what the arrays' axes run along, such as angles and then wavelengths, if that is not among the columns.
    `plotted` names the columns to plot, if those are not all.
    """

    __str__ = dict.__repr__  # print shows the values
    _averaged = ""  # over what cone or bandwidth, for the title of a plot

    def __init__(
        self,
        values: Mapping[str, Array],
        over: Mapping[str, Array] | None = None,
        plotted: Sequence[str] | None = None,
        copy: bool = True,
    ) -> None:
        super().__init__(values)
        self.over = {name: np.array(axis) for name, axis in over.items()} if over and copy else over or {}
        self._names_plotted = plotted

    def _table(self) -> dict[str, Array]:
        grid = dict(zip(self.over, np.meshgrid(*self.over.values(), indexing="ij")))
        return {name: np.ravel(values) for name, values in (grid | self).items()}

    def _plotted(self) -> dict[str, Array]:
        table = self._table()
        return table if self._names_plotted is None else {name: table[name] for name in self._names_plotted}

    def _summary(self) -> Mapping[str, object]:
        return self
