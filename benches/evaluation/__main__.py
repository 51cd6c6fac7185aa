"""Reproduces the paper's evaluation, and rewrites the tables and plot of docs/performance.md."""

import argparse
from collections.abc import Callable
from pathlib import Path

import accuracy
import budget
import dp_index
import modes
import mutual_mode
import optimisations
import package
import paillier
import peers
import scaling
import tenfold
import wide
from adult import Adult
from deployment import cargo


def main() -> None:
    parts: dict[str, Callable[[], None]] = {
        "modes": lambda: modes.run(adult),
        "wide": lambda: wide.run(Adult(options.data, "adult-wide.toml")),
        "optimisations": lambda: optimisations.run(adult),
        "index": lambda: dp_index.run(adult),
        "scaling": lambda: scaling.run(adult, options.rows),
        "tenfold": lambda: tenfold.run(adult),
        "peers": lambda: peers.run(adult, options.rows[-1]),
        "mutual": lambda: mutual_mode.run(adult, options.rows[-1]),
        "paillier": lambda: paillier.run(adult),
        "accuracy": lambda: accuracy.run(adult),
        "budget": lambda: budget.run(options.data),
        "python": lambda: package.run(adult),
    }
    parser = argparse.ArgumentParser(prog="benches/evaluation", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with adult.data and pums.csv")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="the parts to run")
    parser.add_argument("--rows", nargs="+", type=int, default=[1_000_000], help="ascending sizes")
    options = parser.parse_args()
    adult = Adult(options.data)
    # That part runs the commands of the installed wheel.
    if list(options.only) != ["python"]:
        cargo("build", "--release", "--bins", "--examples")
    for part in options.only:
        parts[part]()


main()
