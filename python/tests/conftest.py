"""One real deployment for the whole run, from the installed wheel."""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import crypte
import people
import pytest

os.environ["MPLBACKEND"] = "Agg"
NUMBERS = itertools.count()


@pytest.fixture(scope="session")
def client(tmp_path_factory: pytest.TempPathFactory) -> Iterator[crypte.Client]:
    folder = tmp_path_factory.mktemp("deployment")
    os.environ["CRYPTE_STATE_DIR"] = str(folder / "state")
    with crypte.trial(folder / "trial") as client:
        yield client


@pytest.fixture(scope="session")
def records(
    client: crypte.Client, tmp_path_factory: pytest.TempPathFactory
) -> list[dict[str, Any]]:
    """Those of the dataset `people`, which no test changes."""
    folder, records = tmp_path_factory.mktemp("people"), people.generate(80)
    client.create_dataset(people.schema("people"), people.BUDGET)
    file = people.write_csv(records, folder / "people.csv")
    client.submit("people", file, receipts=folder / "receipts")
    return records


@pytest.fixture
def name() -> str:
    """A name that no dataset has."""
    return f"d{next(NUMBERS)}"


@pytest.fixture
def empty(client: crypte.Client, name: str) -> str:
    """A dataset of people, with none in it."""
    return client.create_dataset(people.schema(name), people.BUDGET).name


@pytest.fixture
def receipts(tmp_path: Path) -> Path:
    return tmp_path / "receipts"
