"""What needs no server."""

from collections.abc import Iterable

from . import _native
from ._arguments import (
    Amount,
    File,
    Mode,
    Reading,
    amount,
    question,
    reading_options,
    schema_source,
)
from ._frames import Table, source
from ._reports import Explanation
from ._waiting import run


def draft_schema(
    data: Table, name: str | None = None, *, pick: Iterable[str] = (), **reading: Reading
) -> str:
    """A starting schema for a frame or a file, as TOML with comments on every guess.

    A schema is public, and a draft's bounds and categories come from the data, so replace them.
    It leaves out columns that look personal, unless `pick` names them. `reading` is as in `submit`.
    """
    picked = [pick] if isinstance(pick, str) else list(pick)
    table, options = source(data), reading_options(reading)
    toml: str = run(lambda: _native.draft_schema(table, name, picked, options), "Reading", None)
    return toml


def explain(
    sql: str,
    *,
    schema: File,
    rows: int,
    epsilon: Amount | None = None,
    max_error: float | None = None,
    share: Amount | None = None,
    rho: Amount | None = None,
    confidence: float | None = None,
    hide_empty: bool = False,
    mode: Mode = "verified",
    budget: Amount | None = None,
    delta: Amount | None = None,
) -> Explanation:
    """`Client.explain` for a dataset that does not exist yet, from its schema and its size."""
    asked = question(
        sql,
        epsilon=epsilon,
        max_error=max_error,
        share=share,
        rho=rho,
        confidence=confidence,
        hide_empty=hide_empty,
    )
    terms = amount("budget", budget), amount("delta", delta)

    def start() -> _native.Task:
        return _native.explain_planned(asked, schema_source(schema), rows, mode, *terms)

    return Explanation(*run(start, "Planning", None))
