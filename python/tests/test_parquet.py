"""The commands read Parquet, in many pages and row groups, as three libraries write it."""

import csv
import random
import subprocess
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import crypte
import duckdb
import pandas as pd
import people
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from installed import BIN, command

SMALL = {"data_page_size": 200, "write_batch_size": 37, "row_group_size": 1100}
FIRST_KIND = {"data_page_version": "1.0", **SMALL}
DELTAS = dict.fromkeys(["i8", "i64", "u32", "u64", "day", "when"], "DELTA_BINARY_PACKED") | {
    "text": "DELTA_BYTE_ARRAY",
    "money": "DELTA_BYTE_ARRAY",
    "list.list.element": "DELTA_LENGTH_BYTE_ARRAY",
    "f64": "BYTE_STREAM_SPLIT",
    "flag": "RLE",
}
WRITERS: dict[str, Callable[[Any, Path], object]] = {
    "pyarrow": lambda table, path: pq.write_table(table, path, **FIRST_KIND),
    "a dictionary that overflows": lambda table, path: pq.write_table(
        table, path, dictionary_pagesize_limit=300, compression="gzip", **FIRST_KIND
    ),
    "pages of the second kind": lambda table, path: pq.write_table(
        table, path, data_page_version="2.0", compression="zstd", store_decimal_as_integer=True
    ),
    "deltas": lambda table, path: pq.write_table(
        table, path, use_dictionary=False, column_encoding=DELTAS, compression="lz4"
    ),
    "Polars": lambda table, path: pl.DataFrame(table).write_parquet(path, data_page_size=500),
    "DuckDB": lambda table, path: duckdb.from_arrow(table).write_parquet(str(path)),
}


@pytest.fixture(scope="module")
def table() -> Any:  # noqa: ANN401
    rng = random.Random(1)

    def column(kind: object, value: Callable[[], object]) -> object:
        return pa.array([None if rng.random() < 0.2 else value() for _ in range(2500)], kind)

    return pa.table(
        {
            "i8": column(pa.int8(), lambda: rng.randint(-128, 127)),
            "i64": column(pa.int64(), lambda: rng.randrange(-(2**63), 2**63)),
            "u32": column(pa.uint32(), lambda: rng.randrange(2**32)),
            "u64": column(pa.uint64(), lambda: rng.randrange(2**64)),
            "f64": column(pa.float64(), lambda: rng.uniform(1, 1e6)),
            "money": column(
                pa.decimal128(12, 2), lambda: Decimal(rng.randint(-999, 999)).scaleb(-2)
            ),
            "flag": column(pa.bool_(), lambda: rng.random() < 0.5),
            "text": column(pa.string(), lambda: f"é{rng.randrange(900)}"),
            "day": column(pa.date32(), lambda: date(1960, 1, 1) + timedelta(rng.randrange(9999))),
            "when": column(pa.timestamp("ms"), lambda: datetime(rng.randint(1900, 2100), 2, 3, 4)),
            "clock": column(pa.time64("us"), lambda: time(rng.randrange(24), 30)),
            "list": column(pa.list_(pa.string()), lambda: rng.sample("abcd", rng.randrange(4))),
            "nothing": column(pa.string(), lambda: None),
            "ok": ["yes"] + ["no"] * 2499,
        }
    )


@pytest.fixture(scope="module")
def picky(client: crypte.Client) -> str:
    """A dataset that refuses all rows but the first, so that their cells are written out."""
    attribute = '[[attribute]]\nname = "ok"\ntype = "category"\nvalues = ["yes", "maybe"]'
    return client.create_dataset(f'name = "picky"\n{attribute}', 1).name


@pytest.mark.parametrize("writer", WRITERS)
def test_every_cell_is_read_as_it_was_written(
    client: crypte.Client,
    picky: str,
    table: Any,  # noqa: ANN401
    writer: str,
    receipts: Path,
) -> None:
    WRITERS[writer](table, file := receipts.with_name("table"))
    flags = ["--csv", file, "--receipts", receipts, "--skip-invalid"]
    command("owner-client", "--config", client.config, "submit", picky, *flags)
    with open(f"{receipts}.rejected.csv", encoding="utf-8-sig") as rejected:
        headings, *rows = (row[2:] for row in csv.reader(rejected))

    def spelt(value: object) -> str:
        text = " ".join(value) if isinstance(value, list) else str(value).lower()
        return "" if value is None else text

    assert headings == table.column_names
    assert rows == [list(map(spelt, row.values())) for row in table.to_pylist()[1:]]


def test_a_parquet_file_is_drafted_submitted_and_counted(
    client: crypte.Client, empty: str, receipts: Path, tmp_path: Path
) -> None:
    records, file = people.generate(40), tmp_path / "people.parquet"
    pl.DataFrame(records).write_parquet(file)
    assert 'name = "joined"\ntype = "date"' in command("as-node", "schema", "draft", file)
    assert client.submit(empty, file, receipts=receipts).new == 40
    sql = f"SELECT SUM(age), COUNT(joined) FROM {empty}"
    assert client.query(sql, people.HUGE).rows == people.truth(records, sql, empty)

    records[2]["sex"] = "other"
    pl.DataFrame(records).write_parquet(file)
    submit = [BIN / "owner-client", "--config", client.config, "submit", empty, "--dry-run"]
    ran = subprocess.run([*map(str, submit), "--csv", file], capture_output=True, text=True)
    assert ran.returncode == 2 and 'row 3, column 2 (sex): "other"' in ran.stderr


def test_a_period_is_never_read_as_its_ordinal(client: crypte.Client, tmp_path: Path) -> None:
    attribute = '{ name = "year", type = "integer", min = 0, max = 3000 }'
    client.create_dataset(f'name = "years"\nattribute = [{attribute}]', budget=1)
    frame = pd.DataFrame({"year": pd.period_range("2024", periods=1, freq="Y")})
    frame.to_parquet(tmp_path / "years.parquet")
    assert "SIMULATED" in str(client.submit("years", frame, dry_run=True))
    for stored in (tmp_path / "years.parquet", pa.Table.from_pandas(frame)):
        with pytest.raises(crypte.InputError, match=r"column 1 \(year\)"):
            client.submit("years", stored, dry_run=True)
