"""Mutual mode beside `verified`, polytune and MPyC, and over a slow link."""

import asyncio
import json
import re
import resource
import subprocess
import tempfile
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from adult import PROGRAMS, Adult
from deployment import ROOT, Deployment, deploy, timed
from peers import mpyc
from report import publish, seconds, size, table

ROUND_TRIP = 0.03
POLYTUNE_ROWS = 10_000
HEADING = ["Wall", "CPU", "ANDs", "Bytes", "Rounds", "Memory"]


@dataclass
class Cost:
    wall: float
    cpu: float
    ands: int
    bytes: int
    rounds: int
    memory: int

    def cells(self) -> list[str]:
        ands, rounds = (f"{count:,}" if count else "" for count in (self.ands, self.rounds))
        traffic = size(self.bytes) if self.bytes else ""
        return [seconds(self.wall), seconds(self.cpu), ands, traffic, rounds, size(self.memory)]


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def restart(site: Deployment) -> None:
    site.stop()
    with (site.folder / "log").open("ab") as log:
        site.start(log)


def measure(site: Deployment, work: Callable[[], object], runs: int = 1) -> Cost:
    """The run of median wall time. CPU is that of both servers and the commands."""
    costs = []
    for _ in range(runs):
        log, wall = site.folder / "log", list[float]()
        start, cpu = log.stat().st_size, sum(site.cpu_seconds().values()) + children_seconds()
        peaks = site.peak_bytes(partial(lambda wall: wall.append(timed(work)), wall))
        cpu = sum(site.cpu_seconds().values()) + children_seconds() - cpu
        text = log.read_bytes()[start:].decode()
        ands, traffic, rounds = (
            sum(map(int, re.findall(f'"{name}":(\\d+)', text)))
            for name in ("ands", "bytes", "rounds")
        )
        costs.append(Cost(wall[0], cpu, ands, traffic, rounds, max(peaks.values())))
    return sorted(costs, key=lambda cost: cost.wall)[runs // 2]


def check(site: Deployment) -> None:
    """Without noise, each program gives SQLite's answer."""
    for name, sql in PROGRAMS.items():
        numbers = [row[-1] for row in site.query(sql, 10**9)["rows"]]
        truth = site.adult.truth(sql)
        if name == "P1":
            numbers, truth = sorted(set(numbers) - {0}), sorted(set(truth))
        if sorted(filter(None, numbers)) != sorted(truth):
            raise RuntimeError(f"{name} is wrong")


def slow_link(site: Deployment) -> None:
    """Restarts the AS behind a relay that delays every byte, and limits no bandwidth."""
    path = site.folder / "as" / "link.toml"
    text = path.read_text()
    port = int(re.findall(r'address = "https://127.0.0.1:(\d+)"', text)[0])
    loop = asyncio.new_event_loop()

    async def pipe(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
        try:
            while data := await source.read(1 << 22):
                loop.call_later(ROUND_TRIP / 2, sink.write, data)
        except OSError:
            pass
        loop.call_later(ROUND_TRIP / 2, sink.close)

    async def relay(from_as: asyncio.StreamReader, to_as: asyncio.StreamWriter) -> None:
        await asyncio.sleep(ROUND_TRIP)  # TCP's handshake
        from_csp, to_csp = await asyncio.open_connection("127.0.0.1", port, limit=1 << 22)
        await asyncio.gather(pipe(from_as, to_csp), pipe(from_csp, to_as))

    server = loop.run_until_complete(asyncio.start_server(relay, "127.0.0.1", 0, limit=1 << 22))
    threading.Thread(target=loop.run_forever, daemon=True).start()
    path.write_text(text.replace(f":{port}", f":{server.sockets[0].getsockname()[1]}"))
    restart(site)


def polytune() -> tuple[float, float, float]:
    """Its wall time, CPU time and bytes for an AND."""
    folder = ROOT / "benches" / "polytune"
    subprocess.check_call(["cargo", "build", "--release", "--target-dir", "target"], cwd=folder)
    command, cpu = [folder / "target/release/crypte-bench-polytune"], children_seconds()
    result = json.loads(subprocess.check_output([*command, str(POLYTUNE_ROWS)]))
    ands = result["ands"]
    return result["seconds"] / ands, (children_seconds() - cpu) / ands, result["bytes"] / ands


def run(adult: Adult, most_rows: int) -> None:
    rows: list[list[str]] = []

    def record(title: str, site: Deployment, work: Callable[[], object], runs: int = 1) -> Cost:
        cost = measure(site, work, runs)
        if title.startswith("Submit"):
            cost.ands = 0  # Only jobs log theirs.
        rows.append([title, *cost.cells()])
        print(rows[-1], flush=True)
        return cost

    def ask(site: Deployment, name: str, more: str = "") -> Cost:
        runs = 1 if name in ("P4", "P6") else 3
        return record(name + more, site, partial(site.query, PROGRAMS[name]), runs)

    with deploy(adult) as site:
        restart(site)
        record("Submit and admit, `verified`", site, partial(site.grow_to, len(adult.lines)))
    with deploy(adult, "--mode", "mutual") as site:
        restart(site)
        record("Submit and admit", site, partial(site.grow_to, len(adult.lines)))
        scans = {name: ask(site, name) for name in PROGRAMS}
        check(site)
        link = (site.folder / "as" / "link.toml").read_text()
        slow_link(site)
        ask(site, "P5", ", 30 ms round trips")
        (site.folder / "as" / "link.toml").write_text(link)
        restart(site)
        for count, names in ((10 * len(adult.lines), "P1 P2 P3 P4 P5 P7"), (most_rows, "P5")):
            if count > site.rows:
                title = f"Submit and admit {count - site.rows:,} more"
                record(title, site, partial(site.grow_to, count))
                scans |= {name: ask(site, name, f", {count:,} rows") for name in names.split()}
    scan = scans["P5"]
    publish("mutual", table(["", *HEADING], rows))

    ands = {
        "crypte, within P5": (scan.wall / scan.ands, scan.cpu / scan.ands, scan.bytes / scan.ands),
        f"polytune, P5 on {POLYTUNE_ROWS:,} rows": polytune(),
    }
    cells = ([name, *map(seconds, cost[:2]), size(cost[2])] for name, cost in ands.items())
    with tempfile.TemporaryDirectory() as folder:
        cpu = children_seconds()
        _, wall = mpyc(adult, most_rows, Path(folder))
        cpu = children_seconds() - cpu
    beside = (
        f"MPyC took {seconds(wall)} for P5 on {most_rows:,} rows,"
        f" and {seconds(cpu)} of CPU with its start and its sharing."
    )
    publish("ands", f"{table(['An AND', 'Wall', 'CPU', 'Bytes'], cells)}\n\n{beside}")
