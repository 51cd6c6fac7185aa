"""Asking, paying, and looking back."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path
from typing import Any

import crypte
import numpy as np
import people
import pytest
from installed import command
from people import HUGE, truth

Records = list[dict[str, Any]]


def with_a_record(client: crypte.Client, name: str, receipts: Path, **terms: Any) -> str:  # noqa: ANN401
    """Creates a dataset, and gives SQL that costs something on it."""
    client.create_dataset(people.schema(name), **terms)
    client.submit(name, people.generate(1)[0], receipts=receipts)
    return f"SELECT COUNT(*) FROM {name} WHERE sex = 'Male'"


def test_answers_are_sqlite_s(client: crypte.Client, records: Records) -> None:
    sql = "SELECT sex, COUNT(*) AS n, SUM(age) AS years FROM people WHERE age > 20 GROUP BY sex"
    answer = client.query(sql, HUGE)
    assert answer.rows == truth(records, sql)
    assert answer.columns == ["sex", "n", "years"]
    assert (answer.epsilon, answer.rows_covered, answer.sql) == (Decimal(HUGE), 80, sql)


def test_three_tenths_spend_exactly_that(client: crypte.Client, name: str, receipts: Path) -> None:
    sql = with_a_record(client, name, receipts, budget=0.3)
    left = [client.query(sql, epsilon=0.1).budget_left for _ in range(3)]
    assert left == [Decimal("0.2"), Decimal("0.1"), 0]
    assert client.dataset(name).budget_left == 0


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (Decimal("0.10"), "0.1"),
        (Decimal("1E-7"), "0.0000001"),
        ("0.25", "0.25"),
        (1e-9, "0.000000001"),
        (2, "2"),
        (np.float32(0.1), "0.1"),
        (np.float64(0.7), "0.7"),
        (np.int64(3), "3"),
    ],
)
def test_epsilon_is_exact(client: crypte.Client, records: Records, given: Any, meant: str) -> None:  # noqa: ANN401
    assert client.explain("SELECT SUM(age) FROM people", given).epsilon == Decimal(meant)


@pytest.mark.parametrize(
    ("price", "cause"),
    [
        ({"epsilon": 0.1 + 0.2}, "at most 9 digits"),
        ({"epsilon": float("nan")}, "decimal number"),
        ({"epsilon": Decimal("1e999999")}, "epsilon"),
        ({"epsilon": -1}, "must be from"),
        ({"max_error": float("inf")}, "max_error"),
        ({"epsilon": 1, "confidence": 99}, "such as 0.99"),
        ({"epsilon": 1, "request_id": ""}, "request id"),
        ({"rho": 0.1}, "created with delta="),
        ({"epsilon": 1, "max_error": 5}, "exactly one of"),
        ({}, "exactly one of"),
    ],
)
def test_a_bad_price_costs_nothing(
    client: crypte.Client, records: Records, price: dict[str, Any], cause: str
) -> None:
    before = client.dataset("people").budget_left
    with pytest.raises(crypte.InputError, match=cause):
        client.query("SELECT SUM(age) FROM people", **price)
    assert client.dataset("people").budget_left == before


def test_a_wrong_type_is_named(client: crypte.Client) -> None:
    with pytest.raises(TypeError, match="max_error: must be real number, not str"):
        client.query("SELECT SUM(age) FROM people", max_error="5")  # type: ignore[arg-type]
    with pytest.raises(crypte.InputError, match="min_rows is negative"):
        client.create_dataset(people.schema("never"), 1, min_rows=-1)
    with pytest.raises(TypeError, match="not bool"):
        client.query("SELECT SUM(age) FROM people", True)


def test_bad_sql_is_quoted_as_it_was_written(client: crypte.Client, records: Records) -> None:
    sql = "SELECT SUM(agee) FROM people --epsilon 1"
    with pytest.raises(crypte.InputError, match="agee") as raised:
        client.query(sql, 1)
    assert sql in str(raised.value)
    assert raised.value.status == 2


@pytest.mark.parametrize("mode", ["verified", "mutual"])
def test_the_budget_s_error_has_both_amounts(
    client: crypte.Client, name: str, receipts: Path, mode: str
) -> None:
    sql = with_a_record(client, name, receipts, budget="0.25", mode=mode)
    assert client.explain(sql, 0.5).budget_after is None
    with pytest.raises(crypte.BudgetError) as raised:
        client.query(sql, 0.5)
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.status, error.asked, error.left) == (3, Decimal("0.5"), Decimal("0.25"))


def test_an_analyst_spends_only_their_share(
    client: crypte.Client, records: Records, tmp_path: Path
) -> None:
    config = tmp_path / "ann.toml"
    add = ["analyst", "add", "ann", "--share", "1", "--out", config]
    command("as-node", "--config", client.config, *add)
    ann, sql = crypte.connect(config), "SELECT SUM(age) FROM people"
    assert ann.query(sql, "0.75").share_left == Decimal("0.25")
    with pytest.raises(crypte.BudgetError) as raised:
        ann.query(sql, "0.75")
    assert (raised.value.asked, raised.value.left) == (Decimal("0.75"), Decimal("0.25"))
    with pytest.raises(crypte.InputError, match="credential"):
        crypte.connect(client.config.with_name("public.toml")).query(sql, 1)


def test_asking_by_error_pays_what_explain_said(client: crypte.Client, records: Records) -> None:
    sql = "SELECT COUNT(*) FROM people WHERE sex = 'Male'"
    before = client.dataset("people").budget_left
    plan = client.explain(sql, max_error=30)
    assert client.dataset("people").budget_left == before
    answer = client.query(sql, max_error=30)
    # Laplace noise of scale 1/ε is within ln(20)/ε nineteen times in twenty.
    assert float(answer.epsilon) == pytest.approx(np.log(20) / 30, rel=0.05)
    assert (answer.epsilon, answer.budget_left) == (plan.epsilon, plan.budget_after)
    assert answer.error95 == [30]
    flags = ["--config", client.config, "explain", sql, "--max-error", 30]
    assert str(client.explain(sql, max_error=30)) == command("as-node", *flags).rstrip()


def test_explain_needs_no_server() -> None:
    sql = "SELECT COUNT(*) FROM plan WHERE sex = 'Male'"
    plan = crypte.explain(sql, schema=people.schema("plan"), rows=500, share=0.01, budget=10)
    assert (plan.epsilon, plan.budget_after) == (Decimal("0.1"), Decimal("9.9"))
    assert (plan.rows_covered, plan.columns[0]["error95"]) == (500, 30)


def test_a_delta_is_paid_in_rho(client: crypte.Client, name: str, receipts: Path) -> None:
    sql = with_a_record(client, name, receipts, budget=5, delta=1e-6)
    assert client.dataset(name).delta == Decimal("0.000001")
    assert client.query(sql, rho=0.02).rho == Decimal("0.02")


def test_a_request_id_and_the_history_give_an_answer_again(
    client: crypte.Client, records: Records
) -> None:
    sql = "SELECT joined, SUM(age) FROM people GROUP BY joined"
    first = client.query(sql, 0.5, request_id="once")
    assert client.query(sql, 0.5, request_id="once").rows == first.rows
    (past,) = client.history(1)
    assert (past.request_id, past.sql, past.epsilon) == ("once", sql, Decimal("0.5"))
    assert past.time.tzinfo is not None
    assert client.answer(past.number).rows == first.rows
    assert all(each.number < past.number for each in client.history(before=past.number))
    assert client.dataset("people").budget_left == first.budget_left

    flags = ["--config", client.config, "history", past.number, "--format", "json"]
    assert json.loads(client.answer(past.number).to_json()) == json.loads(
        command("as-node", *flags)
    )
    with pytest.raises(crypte.InputError, match="request id"):
        client.query(sql, 0.25, request_id="once")
    with pytest.raises(crypte.InputError, match="no answer number"):
        client.answer(past.number + 1)
    with pytest.raises(crypte.InputError, match="negative"):
        client.history(-1)


def test_a_range_tree_is_read_for_nothing(client: crypte.Client, records: Records) -> None:
    left = client.range_tree("people", "age", HUGE).budget_left
    sql = "SELECT COUNT(*) FROM people WHERE age BETWEEN 25 AND 40"
    answer = client.query(sql, from_releases=True)
    assert (answer.rows, answer.epsilon, answer.budget_left) == (
        truth(records, sql),
        Decimal(0),
        left,
    )


def test_a_large_epsilon_warns_before_it_is_spent(client: crypte.Client, records: Records) -> None:
    before = client.dataset("people").budget_left
    with pytest.warns(crypte.CrypteWarning, match="above 10") as caught:
        client.query("SELECT SUM(age) FROM people", 11)
    assert caught[0].filename == __file__
    assert client.dataset("people").budget_left == before - 11


def test_threads_share_a_client(client: crypte.Client, records: Records) -> None:
    queries = [f"SELECT COUNT(*) FROM people WHERE age < {age}" for age in range(25, 33)]
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda sql: client.query(sql, HUGE).rows, queries))
    assert answers == [truth(records, sql) for sql in queries]


def test_datasets_are_listed_with_their_budgets(client: crypte.Client, name: str) -> None:
    made = client.create_dataset(people.schema(name), "2.5", mode="semi-honest", min_rows=7)
    assert made in client.datasets()
    assert (made.budget, made.mode, made.min_rows, made.rows) == (
        Decimal("2.5"),
        "semi-honest",
        7,
        0,
    )
    assert (
        str(made) == command("as-node", "--config", client.config, "dataset", "show", name).strip()
    )
    with pytest.raises(crypte.InputError, match="nowhere.toml"):
        client.create_dataset("nowhere.toml", 1)
