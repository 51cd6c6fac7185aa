"""An answer that has been checked against the CSP's signature."""

from __future__ import annotations

from decimal import Decimal
from html import escape
from typing import TYPE_CHECKING, Any

from . import _columns
from ._columns import Column, Value
from ._errors import InputError, require, warn, with_keywords
from ._reports import Report

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    from matplotlib.axes import Axes

SHOWN_ROWS = 100
MISSED_ROWS = "a DP index may have missed rows, which error95 leaves out; no_index=True scans all"


class Answer(Report):
    """A noisy table, with its errors and its charge.

    `error95` has each column's widest 95% error, or None. `to_pandas` has that of each value.
    """

    columns: list[str]
    rows: list[tuple[Value, ...]]
    error95: list[float | None]
    rank95: list[list[dict[str, Any] | None]] | None
    epsilon: Decimal
    rho: Decimal | None
    budget_left: Decimal
    share_left: Decimal | None
    rows_covered: int
    ledger_index: int | None
    request_id: str | None
    sql: str | None
    warnings: list[str]

    def __init__(
        self, types: list[dict[str, Any]], shown: dict[str, Any], fields: dict[str, Any]
    ) -> None:
        super().__init__(shown["table"], fields)
        self._cells: list[list[str]] = shown["cells"]
        self._footer: str = shown["footer"]
        self._columns = [
            Column.of(name, types[at], [row[at] for row in fields["rows"]])
            for at, name in enumerate(self.columns)
        ]
        self._measured = [at for at, is_label in enumerate(fields["labels"]) if not is_label]
        self.rows = list(zip(*(column.values for column in self._columns), strict=True))
        self.warnings = [with_keywords(warning) for warning in fields.get("warnings", [])]

    def to_pandas(self) -> pd.DataFrame:
        """The table, then a column NAME_error95 for each measured column NAME.

        Categories are ordered as in the schema, and a date's error is in days.
        """
        frame = _columns.to_pandas(self._with_errors())
        # As strings, since pandas saves these as JSON.
        frame.attrs = {key: self._fields[key] for key in ["epsilon", "budget_left"]}
        return frame

    def to_polars(self) -> pl.DataFrame:
        """As `to_pandas`, with each category an `Enum`."""
        return _columns.to_polars(self._with_errors())

    def plot(self, column: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draws a measured column, by default the first, with its 95% error bars.

        The first column that names the group runs along the axis, and any others go in the legend.
        """
        require("matplotlib", "matplotlib")
        from ._plot import draw

        drawable = [
            at for at in self._measured if self._columns[at].kind not in ("text", "category")
        ]
        chosen = [at for at in drawable if column in (None, self.columns[at])]
        if not chosen:
            names = [self.columns[at] for at in drawable]
            raise InputError(
                f"there is no measured column {column!r}; choose from {names}"
                if names
                else "this answer has no measured numbers to plot; select a count or an average"
            )
        self._warn()
        at, (headings, *cells) = chosen[0], self._cells
        labels = [
            (Column(headings[at], label.kind, label.values), [row[at] for row in cells])
            for at, label in enumerate(self._columns)
            if at not in self._measured
        ]
        measured = Column(headings[at], self._columns[at].kind, self._columns[at].values)
        return draw(ax, labels, measured, self._errors(self._fields, "95", at))

    def __repr__(self) -> str:
        # Two lines are the headings and their rule.
        table = self._text.split("\n")[: SHOWN_ROWS + 2]
        return "\n".join([*table, "", *self._remarks()])

    def _repr_html_(self) -> str:
        def row(tag: str, cells: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        headings, *rows = self._cells[: SHOWN_ROWS + 1]
        # These classes keep a notebook from typesetting text between dollar signs.
        return (
            '<div class="tex2jax_ignore mathjax_ignore"><table class="dataframe">'
            f"<thead>{row('th', headings)}</thead>"
            f"<tbody>{''.join(row('td', cells) for cells in rows)}</tbody></table>"
            f"<p>{'<br>'.join(map(escape, self._remarks()))}</p></div>"
        )

    def _remarks(self) -> list[str]:
        hidden = len(self.rows) - SHOWN_ROWS
        more = [f"… and {hidden:,} more, in to_pandas()"] if hidden > 0 else []
        return [*more, *self._footer.split("\n"), *(f"warning: {text}" for text in self.warnings)]

    def _with_errors(self) -> list[Column]:
        self._warn()
        levels = [(self._fields, "95", "95")]
        if other := self._fields.get("at_confidence"):
            percent = f"{(Decimal(str(other['confidence'])) * 100).normalize():f}"
            levels += [(other, "", percent)] if percent != "95" else []
        errors = [
            Column(f"{self.columns[at]}_error{name}", "number", self._errors(fields, suffix, at))
            for fields, suffix, name in levels
            for at in self._measured
        ]
        return self._columns + errors

    def _errors(self, fields: dict[str, Any], suffix: str, at: int) -> list[float | None]:
        rows = fields.get(f"row_error{suffix}") or [fields[f"error{suffix}"]] * len(self.rows)
        return [None if row[at] is None else float(row[at]) for row in rows]

    def _warn(self) -> None:
        """A frame or a chart has no footer. Warning in `query` could raise, and lose the answer."""
        for warning in self.warnings + ([MISSED_ROWS] if self._fields.get("index") else []):
            warn(warning)
