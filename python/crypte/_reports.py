"""Results. Each has the fields of its command's JSON, and prints as that command does."""

from __future__ import annotations

import json
from datetime import datetime
from decimal import Decimal
from typing import Any

AMOUNTS = {
    *["epsilon", "largest_epsilon", "rho", "rho_left", "delta"],
    *["budget", "budget_left", "budget_after", "share_left", "spent"],
}
# Their keys are users' own names, or their text is signed.
VERBATIM = {"schema", "first_records", "rows", "release", "probes"}


def exact(key: str, value: object) -> object:
    """Amounts of ε, which JSON has as strings, become decimals."""
    if key in VERBATIM:
        return value
    if isinstance(value, dict):
        return {name: exact(name, inner) for name, inner in value.items()}
    if isinstance(value, list):
        return [exact(key, inner) for inner in value]
    return Decimal(value) if key in AMOUNTS and isinstance(value, str) else value


class Report:
    """Has an attribute for each annotation of its class."""

    def __init__(self, text: str, fields: dict[str, Any]) -> None:
        self._text, self._fields = text, fields
        for name in type(self).__annotations__:
            setattr(self, name, exact(name, fields.get(name)))

    def to_json(self) -> str:
        """What the command prints with `--format json`."""
        return json.dumps(self._fields, ensure_ascii=False)

    def __repr__(self) -> str:
        return self._text

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other)["_fields"] == self._fields


class Dataset(Report):
    """A dataset's terms, rows and budget, by the AS's word. `Client.terms` verifies the terms."""

    name: str
    id: str
    rows: int
    budget: Decimal
    budget_left: Decimal
    share_left: Decimal | None
    delta: Decimal | None
    rho: Decimal | None
    rho_left: Decimal | None
    mode: str
    cipher: str
    min_rows: int
    enrolment: str
    closed: bool
    schema: dict[str, Any]


class Terms(Report):
    """What an owner agrees to by submitting, as signed. `budget_left` is the AS's word."""

    dataset: str
    id: str
    budget: Decimal
    delta: Decimal | None
    budget_left: Decimal | None
    min_rows: int
    mode: str
    cipher: str
    enrolment: str
    closed: bool
    simulated: bool
    measurement: str | None
    schema: dict[str, Any]


class Explanation(Report):
    """What a query would do and cost. `budget_after` is None if too little is left."""

    dataset: str
    mode: str
    epsilon: Decimal
    rho: Decimal | None
    columns: list[dict[str, Any]]
    measurements: list[dict[str, Any]]
    rows_covered: int
    rows_scanned: int
    bytes_streamed: int
    budget_left: Decimal
    budget_after: Decimal | None
    share_left: Decimal | None
    optimisations: list[str]
    warnings: list[str]


class Submission(Report):
    """What was sent, or in a dry run would be. Only a dry run has `first_records`."""

    dataset: str
    records: int
    new: int
    resent: int
    others: int
    invalid: int
    rejected_file: str | None
    dry_run: bool
    first_records: list[dict[str, str | None]] | None
    terms: dict[str, Any]


class Check(Report):
    """What the ledger proves of the records in a receipts file."""

    dataset: str
    records: int
    proven: int
    withdrawn: int
    replaced: int
    unproven: list[dict[str, Any]]
    ledger_size: int
    ledger_root: str
    simulated: bool


class Audit(Report):
    """The findings of an audit that passed. One that fails raises `VerificationError`."""

    ok: bool
    enclave: dict[str, Any]
    ledger: dict[str, Any]
    datasets: list[dict[str, Any]]
    answers: list[dict[str, Any]]


class Entry(Report):
    """An item of a list, which shows its fields on one line."""

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={getattr(self, name)!r}" for name in type(self).__annotations__)
        return f"{type(self).__name__}({fields})"


class PastRequest(Entry):
    """An earlier request, by the AS's word. `Client.answer(number)` checks its answer.

    `epsilon` is None if it was cut short: asking again under its `request_id` finishes it.
    """

    number: int
    time: datetime
    analyst: str
    dataset: str
    sql: str | None
    epsilon: Decimal | None
    request_id: str

    def __init__(self, text: str, fields: dict[str, Any]) -> None:
        super().__init__(text, fields)
        # Python 3.10 reads no Z.
        self.time = datetime.fromisoformat(fields["time"].replace("Z", "+00:00"))
        self.sql = fields["request"].get("sql")
        self.epsilon = fields["answer"] and Decimal(fields["answer"]["epsilon"])


class Job(Entry):
    """A request that the AS is working on. Only a `paillier` scan tells how much is `done`."""

    request_id: str
    analyst: str
    dataset: str
    seconds: float
    done: float | None
    seconds_left: float | None
