"""A lying AS, a lost reply, and Ctrl-C.

The middleman runs in this process, so none of these would end if a call held the GIL.
"""

import json
import os
import re
import signal
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import crypte
import pandas as pd
import people
import pytest
from middleman import through
from people import HUGE, truth

Records = list[dict[str, Any]]
Forward = Callable[[], bytes]
SQL = "SELECT COUNT(*) FROM people WHERE sex = 'Male'"
PATIENCE = 60


def press_ctrl_c() -> None:
    os.kill(os.getpid(), signal.SIGINT)


def until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_an_altered_answer_is_refused(
    client: crypte.Client, records: Records, tmp_path: Path
) -> None:
    def lie(route: str, forward: Forward) -> bytes:
        return re.sub(rb'"rows":\[\[-?\d+\]\]', b'"rows":[[777]]', forward())

    with through(client, tmp_path, lie) as deceived:
        with pytest.raises(crypte.VerificationError) as raised:
            deceived.query(SQL, 1)
        assert raised.value.status == 4
        with pytest.raises(crypte.VerificationError):
            deceived.answer(client.history(1)[0].number)


def test_an_unlisted_enclave_gets_no_record(
    client: crypte.Client, empty: str, receipts: Path
) -> None:
    config = receipts.with_name("other.toml")
    config.write_text(
        client.config.read_text().replace(client.terms(empty).measurement or "", "ab" * 48)
    )
    with pytest.raises(crypte.VerificationError):
        crypte.connect(config).submit(empty, people.generate(1)[0], receipts=receipts)
    assert client.dataset(empty).rows == 0


def test_a_lost_reply_is_paid_for_once(
    client: crypte.Client, records: Records, tmp_path: Path
) -> None:
    def lose(route: str, forward: Forward) -> bytes | None:
        reply = forward()
        return None if route == "/v1/query" else reply

    before = client.dataset("people").budget_left
    with through(client, tmp_path, lose) as unlucky, pytest.raises(crypte.ServerError) as raised:
        unlucky.query(SQL, HUGE)
    assert f'request_id="{raised.value.request_id}"' in str(raised.value)
    answer = client.query(SQL, HUGE, request_id=raised.value.request_id)
    assert (answer.rows, client.dataset("people").budget_left) == (
        truth(records, SQL),
        before - HUGE,
    )


def test_ctrl_c_too_late_keeps_the_answer(
    client: crypte.Client, records: Records, tmp_path: Path
) -> None:
    asked_to_cancel = threading.Event()

    def hold(route: str, forward: Forward) -> bytes:
        reply = forward()
        if route == "/v1/query":
            press_ctrl_c()
            asked_to_cancel.wait(PATIENCE)
        elif route == "/v1/jobs/cancel":
            asked_to_cancel.set()
        return reply

    with through(client, tmp_path, hold) as slow, pytest.raises(KeyboardInterrupt) as raised:
        slow.query(SQL, HUGE)
    assert isinstance(raised.value, crypte.Interrupted) and raised.value.answer
    assert raised.value.answer.rows == truth(records, SQL)
    assert raised.value.request_id == client.history(1)[0].request_id


def test_a_second_ctrl_c_does_not_wait_and_loses_nothing(
    client: crypte.Client, records: Records, tmp_path: Path
) -> None:
    presses, released = iter(range(2)), threading.Event()

    def hang(route: str, forward: Forward) -> bytes:
        reply = forward()
        if route in ["/v1/query", "/v1/jobs/cancel"] and next(presses, None) is not None:
            press_ctrl_c()
            released.wait(PATIENCE)
        return reply

    with through(client, tmp_path, hang) as silent:
        with pytest.raises(crypte.Interrupted, match="may still be charged") as raised:
            silent.query(SQL, HUGE)
        released.set()
    left = client.dataset("people").budget_left
    answer = client.query(SQL, HUGE, request_id=raised.value.request_id)
    assert (answer.rows, client.dataset("people").budget_left) == (truth(records, SQL), left)


@pytest.mark.parametrize("by", ["Ctrl-C", "another thread"])
def test_a_long_query_shows_progress_and_is_cancelled_for_nothing(
    client: crypte.Client, slow_sql: str, capsys: pytest.CaptureFixture[str], by: str
) -> None:
    shown: list[str] = []

    def stop_it() -> None:
        until(lambda: shown.append(capsys.readouterr().err) or "%" in shown[-1])  # type: ignore[func-returns-value]
        (job,) = client.jobs()
        press_ctrl_c() if by == "Ctrl-C" else client.cancel(job.request_id)

    watcher = threading.Thread(target=stop_it)
    watcher.start()
    ending = crypte.Interrupted if by == "Ctrl-C" else crypte.InputError
    with pytest.raises(ending, match="nothing was charged"):
        crypte.connect(client.config, progress=True).query(slow_sql, 1)
    watcher.join()
    assert re.search(r"Running \[.{30}\] \d+%, about", shown[-1])
    until(lambda: not client.jobs())
    assert client.dataset("slow").budget_left == 10


@pytest.fixture(scope="module")
def slow_sql(client: crypte.Client, tmp_path_factory: pytest.TempPathFactory) -> str:
    """Under Paillier, each row takes 512 products."""
    bits = [f'{{ name = "b{n}", type = "integer", min = 0, max = 7 }}' for n in range(3)]
    schema = f'name = "slow"\nattribute = [{", ".join(bits)}]'
    client.create_dataset(schema, 10, mode="semi-honest", cipher="paillier")
    frame = pd.DataFrame({f"b{n}": [n] * 6 for n in range(3)})
    client.submit("slow", frame, receipts=tmp_path_factory.mktemp("slow") / "receipts")
    return "SELECT b0, b1, b2, COUNT(*) FROM slow GROUP BY b0, b1, b2"


def test_ctrl_c_stops_a_submission_and_the_same_call_finishes_it(
    client: crypte.Client, name: str, receipts: Path, capsys: pytest.CaptureFixture[str]
) -> None:
    bit = '[[attribute]]\nname = "bit"\ntype = "integer"\nmin = 0\nmax = 1'
    client.create_dataset(f'name = "{name}"\n{bit}', people.BUDGET)
    frame, batches = pd.DataFrame({"bit": [0, 1, 1] * 1500}), []

    def interrupt(route: str, forward: Forward) -> bytes:
        reply = forward()
        if route.endswith("/submissions"):
            batches.append(json.loads(reply))
            if len(batches) == 2:
                until(lambda: "1,024/4,500" in capsys.readouterr().err)
                press_ctrl_c()
                time.sleep(0.5)
        return reply

    with through(client, receipts.parent, interrupt, progress=True) as owner:
        with pytest.raises(KeyboardInterrupt):
            owner.submit(name, frame, receipts=receipts)
    assert sum(map(len, batches)) < 4500
    client.submit(name, frame, receipts=receipts)
    assert client.query(f"SELECT COUNT(*), SUM(bit) FROM {name}", HUGE).rows == [(4500, 3000)]
