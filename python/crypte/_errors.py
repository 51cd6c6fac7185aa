"""The exceptions, one for each exit status of the commands."""

from __future__ import annotations

import importlib
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import TYPE_CHECKING, ClassVar

from . import _native

if TYPE_CHECKING:
    from ._answer import Answer
    from ._reports import Check


class Error(Exception):
    """Any failure. `status` is what a command would exit with."""

    status: ClassVar[int]


class ServerError(Error):
    """A server or the disk failed. Calling again is safe.

    A query may have been charged: ask again under its `request_id`, and it is at most once.
    """

    status = 1
    request_id: str | None = None


class InputError(Error, ValueError):
    """Bad arguments, data or SQL, or no credential. Nothing was sent or charged."""

    status = 2


class BudgetError(Error):
    """The query `asked` for more than is `left` of the budget, or of your share of it."""

    status = 3
    asked: Decimal | None = None
    left: Decimal | None = None


class VerificationError(Error):
    """A proof, attestation, signature or ledger check failed.

    From `check` and `withdraw`, `check` lists the records that are unproven.
    """

    status = 4
    check: Check | None = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a query. If it was too late to cancel, `answer` is what was paid for."""

    request_id: str
    answer: Answer | None = None


class CrypteWarning(UserWarning):
    """What a command would say beside its result, such as how it read a file."""


# Every release's servers word a shortfall like this.
SHORTFALL = re.compile(r"asks for ε = ([\d.]+), and ([\d.]+) is left")
FIELD = re.compile(r"failed to extract field \w+\.(\w+)")
SWITCHES = "skip-invalid|allow-changed|another|hide-empty|no-index|from-releases|non-negative"
WORDS = "decimal|percent|date-format|request-id|mode"
NUMBERS = "skip-lines|records-from|footer-rows"
OTHERS = "encoding|separator|columns|missing|sheet|pick|epsilon|share|rho|delta|budget|confidence"
# Quotations, commands and lines of SQL come first, so that nothing in them is taken for a flag.
FLAGS = re.compile(
    r'"(?:[^"\\\n]|\\.)*"|`[^`\n]*`|^.*\n.*\^+$'
    rf"|(?<!\S)--(?:(?P<switch>{SWITCHES})|(?P<codes>invitation CODE or --invitations FILE)"
    rf"|(?P<worded>{WORDS}) (?P<word>point|comma|number|fraction|%[^\s,;]+|[0-9a-f]{{32}})"
    rf"|(?P<counted>{NUMBERS}) (?P<count>\d+)|(?P<other>{WORDS}|{NUMBERS}|{OTHERS}|max-error))"
    r"(?![\w-])",
    re.MULTILINE,
)


def with_keywords(message: str) -> str:
    """A command's message, with its remedy in keywords: `skip_invalid=True`."""

    def keyword(found: re.Match[str]) -> str:
        name = found["switch"] or found["worded"] or found["counted"] or found["other"]
        if not name:
            return "invitations=" if found["codes"] else found[0]
        value = found["count"] or (found["word"] and f'"{found["word"]}"') or ""
        return f"{name.replace('-', '_')}={'True' if found['switch'] else value}"

    return FLAGS.sub(keyword, message)


def error_of(status: int, message: str) -> Error:
    kinds = [InputError, BudgetError, VerificationError]
    kind = next((kind for kind in kinds if kind.status == status), ServerError)
    error = kind(with_keywords(message))
    if isinstance(error, BudgetError) and (amounts := SHORTFALL.search(message)):
        error.asked, error.left = Decimal(amounts[1]), Decimal(amounts[2])
    return error


@contextmanager
def translated() -> Iterator[None]:
    """Turns the native module's failures into the package's."""
    try:
        yield
    except _native.Failure as failure:
        raise error_of(*failure.args) from None
    except OverflowError as error:
        raise InputError(f"a count is negative or too large: {error}") from None
    except TypeError as error:
        # PyO3 names its own struct, and leaves what is wrong to the cause.
        if not (field := FIELD.match(str(error))):
            raise
        name = "sql" if field[1] == "subject" else field[1]
        if isinstance(error.__cause__, OverflowError):
            raise InputError(f"{name} is negative or too large") from None
        raise TypeError(f"{name}: {error.__cause__}") from None


def warn(message: str) -> None:
    """Warns at the line that called into the package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(with_keywords(message), CrypteWarning, stacklevel=level)


def require(module: str, extra: str) -> None:
    try:
        importlib.import_module(module)
    except ModuleNotFoundError as error:
        message = f"this needs {module}, of the extra crypte[{extra}]; run: pip install {module}"
        raise ModuleNotFoundError(message, name=module) from error
