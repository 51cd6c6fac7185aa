"""From what a user submits to a path, a record or an Arrow stream. Rust reads the values."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from ._arguments import File, path
from ._errors import require

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

# pyarrow coerces any other mixture: True to 1.0, 5 to a date, and one time zone to another.
UNIFORM = {"string", "integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...  # noqa: ANN401


class Columns(Protocol):
    """pandas' stubs leave the stream out, and a lazy frame of Polars has none."""

    @property
    def columns(self) -> object: ...


Table: TypeAlias = ArrowStream | Columns | File


def source(data: object) -> object:
    """No library is imported here: its frame exists only if the caller has imported it."""
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if isinstance(data, str | os.PathLike):
        return path(data)
    if isinstance(data, Mapping):
        return [(str(name), text(value)) for name, value in data.items()]
    if pandas and isinstance(data, pandas.DataFrame):
        return from_pandas(data)
    if polars and isinstance(data, polars.DataFrame | polars.LazyFrame):
        return from_polars(data.collect() if isinstance(data, polars.LazyFrame) else data)
    if hasattr(data, "__arrow_c_stream__"):
        return data
    raise TypeError(
        "give a pandas or Polars frame, an Arrow table, a path, or one record as a dict, "
        f"not {type(data).__name__}"
    )


def from_polars(frame: pl.DataFrame) -> pl.DataFrame:
    """With text for the types that Polars exports in a way of its own."""
    import polars as pl

    def portable(kind: Any) -> Any:  # noqa: ANN401
        if isinstance(kind, pl.List):
            return pl.List(portable(kind.inner))
        if isinstance(kind, pl.Array):
            return pl.Array(portable(kind.inner), kind.size)
        if isinstance(kind, pl.Struct):
            return pl.Struct({field.name: portable(field.dtype) for field in kind.fields})
        return pl.String if str(kind) in {"Null", "Int128", "UInt128"} else kind

    def column(values: pl.Series) -> pl.Series:
        if values.dtype == pl.Object:
            return pl.Series(values.name, map(text, values), pl.String)
        kind = portable(values.dtype)
        return values if kind == values.dtype else values.cast(kind)

    return pl.DataFrame([column(values) for values in frame.iter_columns()])


def from_pandas(frame: pd.DataFrame) -> object:
    """Column by column, as pandas' own stream fails whole on one odd cell, and names no row."""
    require("pyarrow", "pandas")
    import pyarrow as pa

    columns = [(heading(name), values) for name, values in frame.items()]
    taken = {name for name, _ in columns}
    for level, name in enumerate(frame.index.names):
        if name is not None and heading(name) not in taken:
            columns.append((heading(name), frame.index.get_level_values(level).to_series()))
    return pa.table([array(values) for _, values in columns], names=[name for name, _ in columns])


def heading(name: object) -> str:
    """Levels are joined like the rows of a file's header."""
    return " - ".join(map(str, filter(str, name))) if isinstance(name, tuple) else str(name)


def array(values: pd.Series[Any]) -> object:
    import pandas as pd
    import pyarrow as pa

    kind = values.dtype
    if isinstance(kind, pd.CategoricalDtype):
        codes = values.cat.codes.to_numpy()
        categories: Any = array(kind.categories.to_series())
        return categories.take(pa.array(codes, mask=codes < 0))
    # Arrow would store a period as its ordinal, and an interval as a struct.
    is_text = isinstance(kind, pd.PeriodDtype | pd.IntervalDtype) or kind.kind == "m"
    is_mixed = (
        pd.api.types.is_object_dtype(kind) and pd.api.types.infer_dtype(values) not in UNIFORM
    )
    if not is_text and not is_mixed:
        try:
            return pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError, ValueError):
            pass
    return pa.array([text(value).encode(errors="surrogatepass") for value in values], pa.binary())


def text(value: object) -> str:
    """A value as a cell of a file, in which nothing is NULL."""
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, list | tuple | set | frozenset) or getattr(value, "ndim", 0) > 0:
        return "\n".join(filter(None, map(text, value)))  # type: ignore[call-overload]
    spelt = str(value)
    return "" if value is None or spelt in {"nan", "NaN", "NaT", "<NA>"} else spelt
