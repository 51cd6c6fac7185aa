"""A small population, and the exact answers that SQLite gives for it."""

import csv
import random
import sqlite3
from datetime import date, timedelta
from pathlib import Path
from typing import Any

# No build can remove noise, so exact answers spend this.
HUGE = 10**9
BUDGET = 10**15
# Not in alphabetical order, so that the schema's order shows.
LEVELS = ["Low", "Middle", "High"]
HEADINGS = ["age", "sex", "level", "height", "joined"]


def schema(name: str) -> str:
    return f"""
name = "{name}"
attribute = [
  {{ name = "age", type = "integer", min = 18, max = 49, nullable = true }},
  {{ name = "sex", type = "category", values = ["Female", "Male"] }},
  {{ name = "level", type = "category", values = {LEVELS}, nullable = true }},
  {{ name = "height", type = "number", min = 1.5, max = 2.0, step = 0.05, nullable = true }},
  {{ name = "joined", type = "date", min = 2024-01-01, max = 2024-01-20, nullable = true }},
]
"""


def generate(count: int, seed: int = 1) -> list[dict[str, Any]]:
    rng = random.Random(seed)

    def sometimes(value: object) -> object:
        return None if rng.random() < 0.15 else value

    return [
        {
            "age": sometimes(rng.randint(18, 49)),
            "sex": rng.choice(["Female", "Male"]),
            "level": sometimes(rng.choice(LEVELS)),
            "height": sometimes(rng.randrange(150, 201, 5) / 100),
            "joined": sometimes(date(2024, 1, 1) + timedelta(rng.randrange(20))),
        }
        for _ in range(count)
    ]


def write_csv(records: list[dict[str, Any]], path: Path) -> Path:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(records[0]))
        writer.writeheader()
        writer.writerows(records)
    return path


def truth(records: list[dict[str, Any]], sql: str, table: str = "people") -> list[Any]:
    database = sqlite3.connect(":memory:")
    database.execute(f"CREATE TABLE {table} ({', '.join(HEADINGS)})")
    rows = [{**row, "joined": row["joined"] and row["joined"].isoformat()} for row in records]
    places = ", ".join(f":{heading}" for heading in HEADINGS)
    database.executemany(f"INSERT INTO {table} VALUES ({places})", rows)
    return database.execute(sql).fetchall()
