"""Arguments, in the form that the native module takes."""

import numbers
import os
from collections.abc import Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Literal, TypeAlias

Amount: TypeAlias = Decimal | str | float
File: TypeAlias = str | os.PathLike[str]
Mode: TypeAlias = Literal["verified", "semi-honest", "mutual"]
Reading: TypeAlias = str | int | Iterable[str | float] | None


def amount(name: str, value: Amount | None) -> str | None:
    """A float stands for its shortest spelling, so 0.1 is exactly a tenth."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Decimal | str | numbers.Real):
        raise TypeError(f"{name} is a Decimal, a string or a float, not {type(value).__name__}")
    return str(value)


def path(file: File) -> Path:
    """Absolute, since work goes on while another thread may change the folder."""
    return Path(os.path.expanduser(file)).absolute()


def optional_path(file: File | None) -> Path | None:
    return None if file is None else path(file)


def schema_source(schema: File) -> str | Path:
    """TOML has several lines, and a file's name one."""
    return schema if isinstance(schema, str) and "\n" in schema else path(schema)


def question(subject: str | tuple[str, str], **choices: object) -> dict[str, object]:
    if not isinstance(subject, str | tuple):
        raise TypeError(f"a query is SQL in a string, not {type(subject).__name__}")
    for name in ["epsilon", "share", "rho"]:
        choices[name] = amount(name, choices.get(name))  # type: ignore[arg-type]
    return {"subject": subject, **choices}


def reading_options(keywords: Mapping[str, Reading]) -> list[tuple[str, str]]:
    """A list repeats its keyword, as a command line repeats a flag."""
    pairs = []
    for name, given in keywords.items():
        values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        pairs += [(name, str(value)) for value in values if value is not None]
    return pairs
