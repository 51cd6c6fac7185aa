"""Asks a crypte deployment one SQL question over HTTPS, and puts the answer in a pandas DataFrame.

    python examples/to_pandas.py trial/operator.toml --epsilon 0.5 --request-id by-transport \
        "SELECT transport, COUNT(*) AS n FROM commute GROUP BY transport"

It needs only pandas. It takes the analytics server's word for the answer. To have the CSP's
signature checked, use the Python package (docs/python.md) instead.
"""

import argparse
import hashlib
import json
import ssl
import sys
import tomllib
import warnings
from http.client import HTTPException, HTTPSConnection
from pathlib import Path
from typing import Any, NotRequired, TypedDict
from urllib.parse import urlsplit

import pandas as pd


class Answer(TypedDict):
    """The fields of an answer that this example reads."""

    columns: list[str]
    rows: list[list[str | float | bool | None]]
    labels: list[bool]
    error95: list[float | None]
    row_error95: NotRequired[list[list[float | None]]]
    index: NotRequired[dict[str, str | int]]
    epsilon: str
    budget_left: str


class QueryError(Exception):
    """The server refused the query, or is not the one in the config."""


def to_frame(answer: Answer) -> pd.DataFrame:
    """The answer's table, with a column NAME_error95 for each measured column NAME."""
    rows = answer["rows"]
    errors = answer.get("row_error95") or [answer["error95"]] * len(rows)
    names = [f"{name}_error95" for name in answer["columns"]]
    measured = [not is_label for is_label in answer["labels"]]
    values = pd.DataFrame(rows, columns=answer["columns"])
    margins = pd.DataFrame(errors, columns=names, dtype=float).loc[:, measured]
    frame = pd.concat([values, margins], axis=1)
    frame.attrs = {"epsilon": answer["epsilon"], "budget_left": answer["budget_left"]}
    if "index" in answer:
        warnings.warn("a DP index may have missed rows, which error95 leaves out", stacklevel=2)
    return frame


def query(config_file: Path, sql: str, epsilon: str, request_id: str) -> Answer:
    """Spends `epsilon`. The same call again returns the same answer, and spends nothing."""
    config = tomllib.loads(config_file.read_text(encoding="utf-8-sig"))
    if "credential" not in config:
        raise QueryError(f"{config_file} has no credential; use the operator's or an analyst's")
    connection = connect(config)
    try:
        connection.request(
            "POST",
            "/v1/query",
            json.dumps({"sql": sql, "epsilon": epsilon, "request_id": request_id}),
            {"Authorization": f"Bearer {config['credential']}", "Content-Type": "application/json"},
        )
        response = connection.getresponse()
        reply = json.load(response)
    finally:
        connection.close()
    if response.status != 200:
        raise QueryError(reply["message"])
    answer: Answer = reply
    return answer


def connect(config: dict[str, Any]) -> HTTPSConnection:
    """A connection to the server that the config names, by its authority or by its key."""
    is_pinned = "tls_ca" not in config
    context = ssl.create_default_context(cadata=config.get("tls_ca"))
    if is_pinned:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    connection = HTTPSConnection(urlsplit(config["address"]).netloc, context=context)
    connection.connect()
    certificate = connection.sock.getpeercert(binary_form=True)
    if is_pinned and (certificate is None or key_hash(certificate) != config["tls_key"]):
        connection.close()
        raise QueryError("the server's TLS key is not the config's; ask for a current config")
    return connection


def key_hash(certificate: bytes) -> str:
    """SHA-256 of an X.509 certificate's SubjectPublicKeyInfo (RFC 5280, section 4.1)."""
    fields = der_items(der_items(certificate)[0])
    has_version = fields[0][0] == 0xA0
    return hashlib.sha256(fields[6 if has_version else 5]).hexdigest()


def der_items(sequence: bytes) -> list[bytes]:
    """The items of a DER sequence, each with its header."""

    def contents(at: int) -> tuple[int, int]:
        if sequence[at + 1] < 0x80:
            return at + 2, at + 2 + sequence[at + 1]
        start = at + 2 + sequence[at + 1] - 0x80
        return start, start + int.from_bytes(sequence[at + 2 : start])

    at, end = contents(0)
    items = []
    while at < end:
        items.append(sequence[at : contents(at)[1]])
        at += len(items[-1])
    return items


def main() -> None:
    parser = argparse.ArgumentParser(description="Print a query's answer as a pandas DataFrame.")
    parser.add_argument("config", type=Path, help="the operator's config file, or an analyst's")
    parser.add_argument("sql", help="one SELECT")
    parser.add_argument("--epsilon", required=True, help="the whole charge")
    parser.add_argument("--request-id", required=True, help="a name, under which a rerun is free")
    arguments = parser.parse_args()
    try:
        answer = query(arguments.config, arguments.sql, arguments.epsilon, arguments.request_id)
    except (QueryError, OSError, HTTPException, tomllib.TOMLDecodeError) as error:
        sys.exit(f"error: {error}")
    frame = to_frame(answer)
    print(frame.to_string(index=False))
    print(f"Charged ε = {frame.attrs['epsilon']}; {frame.attrs['budget_left']} left")


if __name__ == "__main__":
    main()
