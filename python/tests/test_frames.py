"""Frames are read by the rules of a file."""

from collections.abc import Callable
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from pathlib import Path
from typing import Any

import crypte
import duckdb
import numpy as np
import pandas as pd
import people
import polars as pl
import pyarrow as pa
import pytest

Records = list[dict[str, Any]]
SCHEMA = """
name = "values"
attribute = [
  { name = "n", type = "number", min = -1e6, max = 1e6, step = 0.001, nullable = true },
  { name = "day", type = "date", min = 1900-01-01, max = 9999-12-31, nullable = true, format = "%d/%m/%Y" },
  { name = "code", type = "category", values = ["3", "0.1", "true", "2024-01", "(0, 10]", "09:30:00"], nullable = true },
  { name = "ways", type = "set", values = ["Bus", "Foot, or bike"] },
]
"""  # noqa: E501
ZONE = timezone(timedelta(hours=9))


def typed_pandas(records: Records) -> pd.DataFrame:
    frame = pd.DataFrame(records).astype({"age": "Int8", "level": "category", "height": "float32"})
    return frame.assign(joined=pd.to_datetime(frame["joined"]))


FRAMES: dict[str, Callable[[Records], Any]] = {
    "pandas": pd.DataFrame,
    "pandas of objects": lambda records: pd.DataFrame(records, dtype=object),
    "pandas with types": typed_pandas,
    "pandas on Arrow": lambda records: pa.Table.from_pylist(records).to_pandas(
        types_mapper=pd.ArrowDtype
    ),
    "pandas with an index": lambda records: pd.DataFrame(records).set_index(["sex", "age"]),
    "Polars": pl.DataFrame,
    "Polars with types": lambda records: pl.DataFrame(records).cast(
        {"age": pl.Int128, "sex": pl.Categorical, "level": pl.Enum(people.LEVELS)}
    ),
    "lazy Polars": pl.LazyFrame,
    "Arrow": pa.Table.from_pylist,
    "Arrow in slices": lambda records: pa.concat_tables(
        [pa.Table.from_pylist(records).slice(at, 7) for at in range(0, len(records), 7)]
    ).to_reader(),
    "DuckDB": lambda records: duckdb.from_arrow(pa.Table.from_pylist(records)),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_a_frame_holds_the_records_of_its_csv(
    client: crypte.Client, empty: str, receipts: Path, tmp_path: Path, kind: str
) -> None:
    records = people.generate(30)
    assert client.submit(empty, FRAMES[kind](records), receipts=receipts).new == 30
    # Receipts compare rows by their values, so one that differed would be refused.
    again = client.submit(empty, people.write_csv(records, tmp_path / "csv"), receipts=receipts)
    assert (again.records, again.new, again.others) == (30, 0, 0)
    sql = f"SELECT COUNT(age), SUM(age), COUNT(level), COUNT(joined) FROM {empty}"
    assert client.query(sql, people.HUGE).rows == people.truth(records, sql, empty)


@pytest.fixture(scope="module")
def read(client: crypte.Client) -> Callable[[str, Any], list[Any]]:
    """Gives the values that one column is understood to have."""
    client.create_dataset(SCHEMA, 1)

    def understood(column: str, values: Any) -> list[Any]:  # noqa: ANN401
        columns = {"n": None, "day": None, "code": None, "ways": None, column: values}
        if isinstance(values, pl.Series):
            frame: Any = pl.DataFrame(columns)
        elif isinstance(values, pa.Array):
            frame = pa.table({name: pa.nulls(len(values)) for name in columns} | {column: values})
        else:
            frame = pd.DataFrame(columns)
        first = client.submit("values", frame, dry_run=True).first_records or []
        if column == "ways":
            return [(record["ways[Bus]"], record["ways[Foot, or bike]"]) for record in first]
        return [record[column] for record in first]

    return understood


def objects(*values: object) -> "pd.Series[Any]":
    return pd.Series(values, dtype=object)


@pytest.mark.parametrize(
    ("column", "values", "meant"),
    [
        ("n", objects(None, np.nan, pd.NA, pd.NaT, "", 1), [None] * 5 + ["1"]),
        ("n", objects(1.234, "2.5", Decimal("-3.50"), np.int8(4)), ["1.234", "2.5", "-3.5", "4"]),
        ("n", pl.Series([float("nan"), None, 1e-3]), [None, None, "0.001"]),
        ("n", pd.Series([1.5, None], dtype="Sparse[float]"), ["1.5", None]),
        ("n", pa.array([Decimal("-0.05"), None], pa.decimal256(50, 2)), ["-0.05", None]),
        ("n", pa.array([Decimal("1200")], pa.decimal128(5, -2)), ["1200"]),
        ("n", pa.array(np.array([0.5], np.float16)), ["0.5"]),
        ("n", pd.Series([None, None], dtype="category"), [None, None]),
        ("code", pd.Series([3, None]), ["3", None]),
        ("code", pd.Series([0.1], dtype="float32"), ["0.1"]),
        ("code", pd.Series([True, None], dtype="boolean"), ["true", None]),
        ("code", objects(True, 3.0), ["true", "3"]),
        ("code", pd.Series(pd.period_range("2024-01", periods=1, freq="M")), ["2024-01"]),
        ("code", pd.cut(pd.Series([5, 50]), [0, 10]), ["(0, 10]", None]),
        ("code", pa.array([34_200], pa.time32("s")), ["09:30:00"]),
        ("code", pa.array([None, "3"]).dictionary_encode(null_encoding="encode"), [None, "3"]),
        ("day", pd.Series([datetime(1969, 12, 31, 23, 59), None]), ["1969-12-31", None]),
        ("day", pa.array([datetime(9999, 12, 31, 12)]), ["9999-12-31"]),
        ("day", pa.array([date(1950, 2, 3)], pa.date64()), ["1950-02-03"]),
        ("day", objects("03/02/2024", date(2024, 2, 4)), ["2024-02-03", "2024-02-04"]),
        ("day", pd.Series([datetime(2024, 1, 2, 1, tzinfo=ZONE)]), ["2024-01-02"]),
        (
            "day",
            pl.Series([datetime(2024, 7, 1, 0, 30)]).dt.replace_time_zone("Europe/London"),
            ["2024-07-01"],
        ),
        (
            "day",
            objects(datetime(2024, 1, 1, tzinfo=timezone.utc), datetime(2024, 1, 2, tzinfo=ZONE)),
            ["2024-01-01", "2024-01-02"],
        ),
        ("ways", objects({"Bus"}, "Bus; Foot, or bike", []), [("1", "0"), ("1", "1"), ("0", "0")]),
        ("ways", pl.Series([[], None]), [("0", "0")] * 2),
        ("n", pl.Series([1, "2.5", None], dtype=pl.Object), ["1", "2.5", None]),
        ("ways", pl.Series([["Foot, or bike", None, "Bus"], None]), [("1", "1"), ("0", "0")]),
    ],
)
def test_a_value_means_what_it_says(
    read: Callable[[str, Any], list[Any]], column: str, values: object, meant: list[Any]
) -> None:
    assert read(column, values) == meant


@pytest.mark.parametrize(
    ("column", "values", "cause"),
    [
        ("n", objects(1, "old"), 'column 1 (n): "old" is not a number'),
        ("n", objects(1.5, True), 'column 1 (n): "True" is not a number'),
        ("n", objects(1, 10**30), "column 1 (n): "),
        ("n", pd.Series([1, np.inf]), 'column 1 (n): "inf" is not a number'),
        ("n", pd.Series(pd.to_timedelta([None, 5], unit="s")), "column 1 (n): "),
        ("n", pa.array([None, [1, 234]]), "column 1 (n): "),
        ("n", pa.array([None, {"a": 1}]), "not a single value"),
        ("day", objects(date(2024, 1, 1), 19_000), 'column 2 (day): "19000" is not a date'),
        ("day", pa.array([0, 2**62], pa.timestamp("s")), "column 2 (day): "),
        ("code", objects("3", "\udc80"), "column 3 (code): "),
    ],
)
def test_a_bad_cell_is_named(
    read: Callable[[str, Any], list[Any]], column: str, values: object, cause: str
) -> None:
    with pytest.raises(crypte.InputError) as raised:
        read(column, values)
    assert "1 of 2 rows cannot be read:\n  row 2 (position 1), " in str(raised.value)
    assert cause in str(raised.value)


def test_one_bad_cell_keeps_every_row_back(
    client: crypte.Client, empty: str, receipts: Path
) -> None:
    frame = pd.DataFrame(people.generate(1500))
    frame.loc[1499, "age"] = 200
    with pytest.raises(crypte.InputError, match=r"(?s)row 1500 .*\(age\).*skip_invalid=True"):
        client.submit(empty, frame, receipts=receipts)
    assert client.dataset(empty).rows == 0 and not receipts.exists()


def test_columns_are_found_as_in_a_file(client: crypte.Client, empty: str) -> None:
    frame = pd.DataFrame(people.generate(3))
    untidy = frame.rename(columns=lambda name: f" {name.upper()}").assign(
        other=objects({}, 1j, object())
    )
    plain = client.submit(empty, frame, dry_run=True).first_records
    assert client.submit(empty, untidy.iloc[:, ::-1], dry_run=True).first_records == plain
    wrongs: list[tuple[Any, str]] = [
        (frame.drop(columns="sex"), 'has no column "sex"'),
        (pd.concat([frame, frame["age"]], axis=1), "columns 1 and 6 are both named"),
        (frame.iloc[:0], "no rows"),
        (pd.DataFrame(), "has no column"),
        (frame.assign(essay="x" * (1 << 20)), "row 1 .* has more than"),
        (pl.Series([1]), "cannot be read as an Arrow table"),
    ]
    for wrong, cause in wrongs:
        with pytest.raises(crypte.InputError, match=cause):
            client.submit(empty, wrong, dry_run=True)
    with pytest.raises(TypeError, match="not list"):
        client.submit(empty, [1, 2], dry_run=True)  # type: ignore[arg-type]


def test_keywords_settle_what_flags_do(client: crypte.Client, empty: str) -> None:
    frame = pd.DataFrame([{**people.generate(1)[0], "age": "n/a", "joined": "02/01/2024"}])
    with pytest.raises(crypte.InputError, match="say so with missing="):
        client.submit(empty, frame, dry_run=True)
    sent = client.submit(empty, frame, dry_run=True, missing=["?", "n/a"], date_format="%d/%m/%Y")
    (record,) = sent.first_records or []
    assert (record["age"], record["joined"]) == (None, "2024-01-02")
    with pytest.raises(crypte.InputError, match="no argument recipts; .* date_format"):
        client.submit(empty, frame, dry_run=True, recipts="typo")
    with pytest.raises(crypte.InputError, match="(?s)dot.*point, comma"):
        client.submit(empty, frame, dry_run=True, decimal="dot")


def test_a_frame_is_drafted_as_its_csv_is(
    client: crypte.Client, name: str, receipts: Path, tmp_path: Path
) -> None:
    records = people.generate(60)
    with pytest.warns(crypte.CrypteWarning, match="become public"):
        draft = crypte.draft_schema(pl.DataFrame(records), name)
        of_file = crypte.draft_schema(people.write_csv(records, tmp_path / f"{name}.csv"))
    assert draft.partition("\nname = ")[2] == of_file.partition("\nname = ")[2]
    kinds = [each["type"] for each in client.create_dataset(draft, 1).schema["attribute"]]
    assert kinds == ["integer", "category", "category", "number", "date"]
    assert client.submit(name, pl.DataFrame(records), receipts=receipts).new == 60
