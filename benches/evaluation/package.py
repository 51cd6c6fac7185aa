"""The Python package beside the commands of its own wheel, on one trial."""

import itertools
import statistics
import subprocess
import sysconfig
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd
from adult import PROGRAMS, Adult
from deployment import medians_in_turn, timed
from report import publish, seconds, table

BIN = Path(sysconfig.get_path("scripts"))
SUBMISSIONS = 3


def run(adult: Adult) -> None:
    # The other parts need no wheel.
    import crypte

    with tempfile.TemporaryDirectory() as name, crypte.trial(progress=False) as client:
        folder, numbers = Path(name), itertools.count()
        file = adult.write(folder / "adult.csv", 0, len(adult.lines))
        frame = pd.read_csv(file, names=adult.columns, skipinitialspace=True, na_values="?")

        def command(binary: str, *arguments: object) -> None:
            line = [BIN / binary, "--config", client.config, *map(str, arguments)]
            subprocess.run(line, check=True, capture_output=True)  # type: ignore[arg-type]

        def of_frame(dataset: str, receipts: Path) -> None:
            client.submit(dataset, frame, receipts=receipts)

        def of_file(dataset: str, receipts: Path) -> None:
            command("owner-client", "submit", dataset, "--csv", file, "--receipts", receipts)

        def submission(submit: Callable[[str, Path], None]) -> float:
            """To a new dataset. What the servers have left to admit is finished off the clock."""
            dataset = f"adult{next(numbers) or ''}"
            schema = adult.schema.read_text().replace('name = "adult"', f'name = "{dataset}"')
            client.create_dataset(schema, 10**6)
            took = timed(lambda: submit(dataset, folder / dataset))
            if client.query(f"SELECT SUM(age) FROM {dataset}", 1).rows_covered != len(frame):
                raise RuntimeError(f"{dataset} lacks rows")
            return took

        rounds = [[submission(way) for way in (of_frame, of_file)] for _ in range(SUBMISSIONS)]
        times = {"Submit": [statistics.median(each) for each in zip(*rounds, strict=True)]}
        times["Read and check the rows alone (dry run)"] = medians_in_turn(
            lambda: client.submit("adult", frame, dry_run=True),
            lambda: command("owner-client", "submit", "adult", "--csv", file, "--dry-run"),
        )
        for program in ["P3", "P4", "P5"]:
            times[program] = medians_in_turn(
                partial(client.query, PROGRAMS[program], 1),
                partial(command, "as-node", "query", PROGRAMS[program], "--epsilon", 1),
            )
    rows = [[what, seconds(a), seconds(b), f"{a / b:.2f}"] for what, (a, b) in times.items()]
    publish(
        "python", table(["Adult", "Python, with a frame", "Command, with a CSV", "Ratio"], rows)
    )
