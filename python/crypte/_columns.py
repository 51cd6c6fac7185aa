"""An answer's columns with their types, and the frames that are made of them."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any, TypeAlias

from ._errors import require

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

Value: TypeAlias = bool | int | float | str | date | None


@dataclass(frozen=True)
class Column:
    name: str
    # boolean, integer, number, date, category or text.
    kind: str
    values: list[Any]
    categories: list[str] | None = None

    @classmethod
    def of(cls, name: str, declared: dict[str, Any], values: list[Any]) -> Column:
        kind = declared["type"]
        if kind == "date":
            try:
                values = [value and date.fromisoformat(value) for value in values]
            except ValueError:
                # Arithmetic can lead before the year 1, where Python has no dates.
                kind = "text"
        elif kind == "number":
            values = [None if value is None else float(value) for value in values]
        return cls(name, kind, values, declared.get("values"))

    def is_wide(self) -> bool:
        return self.kind == "integer" and any(abs(value or 0) >= 2**63 for value in self.values)


def to_pandas(columns: list[Column]) -> pd.DataFrame:
    require("pandas", "pandas")
    import numpy as np
    import pandas as pd

    def series(column: Column) -> pd.Series[Any]:
        if column.kind == "date":
            # Nanoseconds would reach only from 1677 to 2262.
            return pd.Series(np.array(column.values, dtype="datetime64[s]"))
        if column.kind == "category":
            return pd.Series(pd.Categorical(column.values, column.categories, ordered=True))
        has_null = None in column.values
        kinds = {
            "boolean": "boolean" if has_null else "bool",
            "integer": "object" if column.is_wide() else "Int64" if has_null else "int64",
            "number": "float64",
        }
        return pd.Series(column.values, dtype=kinds.get(column.kind, "string"))

    frame = pd.DataFrame(dict(enumerate(map(series, columns))))
    return frame.set_axis([column.name for column in columns], axis="columns")


def to_polars(columns: list[Column]) -> pl.DataFrame:
    require("polars", "polars")
    import polars as pl

    kinds = {"boolean": pl.Boolean, "integer": pl.Int64, "number": pl.Float64, "date": pl.Date}
    series: dict[str, pl.Series] = {}
    for column in columns:
        kind: Any = pl.Decimal(38, 0) if column.is_wide() else kinds.get(column.kind, pl.String)
        if column.categories is not None:
            kind = pl.Enum(column.categories)
        # SQL allows two columns of one name, and Polars does not.
        name = column.name
        while name in series:
            name += "_"
        series[name] = pl.Series(name, column.values, dtype=kind)
    return pl.DataFrame(series)
