"""Answers as frames, tables and charts."""

import io
import json
from collections.abc import Iterator
from datetime import date
from html.parser import HTMLParser
from pathlib import Path
from typing import Any

import crypte
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import pyplot
from matplotlib.container import BarContainer
from people import HUGE, LEVELS, truth

Records = list[dict[str, Any]]


@pytest.fixture(autouse=True)
def close_figures() -> Iterator[None]:
    yield
    pyplot.close("all")


def test_a_frame_has_values_then_errors(client: crypte.Client, records: Records) -> None:
    answer = client.query("SELECT sex, AVG(age) AS age FROM people GROUP BY sex", epsilon=5)
    frame, signed = answer.to_pandas(), json.loads(answer.to_json())
    assert list(frame.columns) == answer.to_polars().columns == ["sex", "age", "age_error95"]
    assert frame["age"].tolist() == [row[1] for row in signed["rows"]]
    errors = signed.get("row_error95", [signed["error95"]] * 2)
    assert frame["age_error95"].tolist() == [row[1] for row in errors]
    assert frame.attrs["epsilon"] == "5"

    surer = client.query("SELECT SUM(age) AS s FROM people", 1, confidence=0.999).to_pandas()
    assert list(surer.columns) == ["s", "s_error95", "s_error99.9"]
    assert surer["s_error99.9"][0] > surer["s_error95"][0]


@pytest.mark.parametrize(
    ("key", "in_pandas", "in_polars"),
    [
        ("age", "Int64", pl.Int64),
        ("COALESCE(age, 0)", "int64", pl.Int64),
        ("height", "float64", pl.Float64),
        ("joined", "datetime64[s]", pl.Date),
        ("age > 30", "boolean", pl.Boolean),
        ("level", "category", pl.Enum(LEVELS)),
    ],
)
def test_columns_keep_their_types(
    client: crypte.Client, records: Records, key: str, in_pandas: str, in_polars: object
) -> None:
    sql = f"SELECT {key} AS k, COUNT(*) AS n FROM people GROUP BY {key}"
    answer = client.query(sql, HUGE)
    assert [str(kind) for kind in answer.to_pandas().dtypes] == [in_pandas, "int64", "float64"]
    assert answer.to_polars().dtypes == [in_polars, pl.Int64, pl.Float64]
    assert answer.to_polars().select("k", "n").rows() == answer.rows
    counted = {(k.isoformat() if isinstance(k, date) else k): n for k, n in answer.rows if n}
    assert counted == dict(truth(records, sql))
    assert answer.to_pandas()["k"].isna().tolist() == [k is None for k, _ in answer.rows]


@pytest.mark.parametrize(
    ("sql", "order"),
    [
        ("SELECT level AS k, COUNT(*) FROM people GROUP BY level ORDER BY level", LEVELS),
        ("SELECT level AS k, COUNT(*) FROM people WHERE level <> 'Low' GROUP BY level", LEVELS),
        ("SELECT level AS sex FROM people GROUP BY level ORDER BY COUNT(*) DESC LIMIT 1", LEVELS),
        ("SELECT k, n FROM (SELECT level k, SUM(age) n FROM people GROUP BY 1) ORDER BY 1", LEVELS),
        ("SELECT UPPER(level), COUNT(*) FROM people GROUP BY 1", ["LOW", "MIDDLE", "HIGH"]),
        (
            "SELECT CASE WHEN age < 30 THEN 'young' ELSE 'old' END, "
            "COUNT(*) FROM people GROUP BY 1",
            ["young", "old"],
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::crypte.CrypteWarning")
def test_categories_are_in_the_schema_s_order(
    client: crypte.Client, records: Records, sql: str, order: list[str]
) -> None:
    answer = client.query(sql, HUGE)
    column = answer.to_pandas().iloc[:, 0]
    assert (list(column.cat.categories), column.cat.ordered) == (order, True)
    assert column.dropna().tolist() == [row[0] for row in answer.rows if row[0] is not None]


def test_an_answer_may_be_empty_or_repeat_a_name(client: crypte.Client, records: Records) -> None:
    none = client.query(
        "SELECT sex, COUNT(*) n FROM people GROUP BY sex HAVING COUNT(*) > 99", HUGE
    )
    assert (none.rows, none.to_pandas().shape, none.to_polars().shape) == ([], (0, 3), (0, 3))
    assert len(none.plot().patches) == 0
    twice = client.query("SELECT SUM(age) AS x, COUNT(age) AS x FROM people", HUGE)
    assert tuple(twice.to_pandas().iloc[0, :2]) == twice.to_polars().row(0)[:2] == twice.rows[0]


def test_bars_have_the_values_and_their_errors(client: crypte.Client, records: Records) -> None:
    answer = client.query("SELECT level, sex, COUNT(*) n FROM people GROUP BY level, sex", 0.5)
    axes, frame = answer.plot(), answer.to_pandas()
    assert [label.get_text() for label in axes.get_xticklabels()] == [*LEVELS, "NULL"]
    legend = axes.get_legend()
    assert legend and [text.get_text() for text in legend.get_texts()] == ["Female", "Male"]
    series = [bars for bars in axes.containers if isinstance(bars, BarContainer)]
    for sex, bars in zip(["Female", "Male"], series, strict=True):
        rows = frame[frame["sex"] == sex]
        assert [bar.get_height() for bar in bars] == rows["n"].tolist()
        assert bars.errorbar
        ends = np.array(bars.errorbar.lines[2][0].get_segments())[:, :, 1]
        assert ends[:, 0].tolist() == (rows["n"] - rows["n_error95"]).tolist()
        assert ends[:, 1].tolist() == (rows["n"] + rows["n_error95"]).tolist()


def test_many_numbers_make_a_line_on_the_axes_given(
    client: crypte.Client, records: Records
) -> None:
    sql = "SELECT age, COUNT(*) n, SUM(height) h FROM people WHERE age > 0 GROUP BY age ORDER BY n"
    answer, (_, given) = client.query(sql, HUGE), pyplot.subplots()
    assert answer.plot("h", ax=given) is given
    heights = {age: h for age, _, h in answer.rows}
    assert np.array(given.lines[0].get_xydata()).tolist() == [
        [a, heights[a]] for a in range(18, 50)
    ]
    with pytest.raises(crypte.InputError, match=r"choose from \['n', 'h'\]"):
        answer.plot("age")


def test_a_measured_date_is_a_date(client: crypte.Client, records: Records) -> None:
    answer = client.query(
        "SELECT PERCENTILE_DISC(0.5) WITHIN GROUP (ORDER BY joined) m FROM people", HUGE
    )
    days = sorted(record["joined"] for record in records if record["joined"])
    assert answer.rows == [(days[(len(days) - 1) // 2],)]
    assert answer.to_pandas()["m"][0] == pd.Timestamp(days[(len(days) - 1) // 2])
    assert (
        np.array(answer.plot().lines[0].get_ydata())[0]
        == (days[(len(days) - 1) // 2] - date(1970, 1, 1)).days
    )


class Page(HTMLParser):
    def __init__(self, html: str) -> None:
        super().__init__()
        self.tags: set[str] = set()
        self.texts: list[str] = []
        self.feed(html)

    def handle_starttag(self, tag: str, attrs: object) -> None:
        self.tags.add(tag)

    def handle_data(self, data: str) -> None:
        self.texts.append(data)


def test_users_text_stays_text(client: crypte.Client, name: str, receipts: Path) -> None:
    texts = ["<script>alert(1)</script>", r"$\frac$", "_hidden & co"]
    attributes = [
        f'{{ name = "{n}", type = "category", values = {json.dumps(texts)} }}' for n in "ab"
    ]
    client.create_dataset(f'name = "{name}"\nattribute = [{", ".join(attributes)}]', 10)
    client.submit(name, {"a": texts[0], "b": texts[1]}, receipts=receipts)
    heading = r"<img src=x>$\sqrt$"
    sql = rf'SELECT a AS "$\a$", b AS "$\b$", COUNT(*) AS "{heading}" FROM {name} GROUP BY a, b'
    answer = client.query(sql, 1)

    page = Page(answer._repr_html_())
    assert page.tags == {"div", "table", "thead", "tbody", "tr", "th", "td", "p", "br"}
    assert {*texts, heading} <= set(page.texts)
    assert "tex2jax_ignore" in answer._repr_html_()

    # As mathtext, each of these would fail to draw.
    with pyplot.rc_context({"svg.fonttype": "none"}):
        answer.plot()
        pyplot.savefig(picture := io.StringIO(), format="svg")
    drawn = Page(picture.getvalue()).texts
    assert [drawn.count(text) for text in texts] == [2, 2, 2]
    assert f"{heading} (with 95% error)" in drawn


def test_a_long_answer_shows_its_start_and_its_charge(
    client: crypte.Client, records: Records
) -> None:
    answer = client.query("SELECT age, level, COUNT(*) FROM people GROUP BY age, level", 0.5)
    assert len(answer.rows) == 33 * 4
    assert answer._repr_html_().count("<tr>") == 101
    for shown in [repr(answer), answer._repr_html_()]:
        assert "and 32 more" in shown and "Charged ε = 0.5" in shown
