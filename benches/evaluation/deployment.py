"""The release binaries on loopback, with TLS and a real disk, and a clock around whole commands."""

import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from adult import Adult

ROOT = Path(__file__).resolve().parents[2]
BINARIES = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve() / "release"
# Precomputing P4's cross product over a million rows streams more than the default cap.
MAX_STREAM_BYTES = 10**12
SERVERS = {"csp-enclave": ["--dir", "csp", "--platform", "platform"], "as-node": ["--dir", "as"]}


def cargo(*arguments: str) -> str:
    """Always on the whole workspace, so that every command shares one build."""
    command = ["cargo", *arguments, "--workspace", "--locked"]
    environment = os.environ | {"CRYPTE_PYTHON": sys.executable}
    return subprocess.check_output(command, cwd=ROOT, env=environment, text=True).strip()


def timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def medians_in_turn(*works: Callable[[], object]) -> list[float]:
    """Each one's median of three runs, and of up to 21 while they take less than 20 s in all.

    They take turns, so that a slow spell of the machine falls on all alike.
    """
    rounds: list[list[float]] = []
    while len(rounds) < 3 or (len(rounds) < 21 and sum(map(sum, rounds)) < 20):
        rounds.append([timed(work) for work in works])
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def median_seconds(work: Callable[[], object]) -> float:
    return medians_in_turn(work)[0]


class Deployment:
    """Two servers and one dataset, `adult`."""

    def __init__(self, folder: Path, adult: Adult) -> None:
        self.folder, self.adult, self.rows = folder, adult, 0
        self._environment = os.environ | {
            "CRYPTE_CONFIG": "as/operator.toml",
            "CRYPTE_STATE_DIR": "state",
            "CRYPTE_LOG": "warn",
        }
        self._servers: dict[str, subprocess.Popen[bytes]] = {}
        with (
            socket.create_server(("127.0.0.1", 0)) as a,
            socket.create_server(("127.0.0.1", 0)) as b,
        ):
            ports = (a.getsockname()[1], b.getsockname()[1])
        self._addresses = {
            name: f"127.0.0.1:{port}" for name, port in zip(SERVERS, ports, strict=True)
        }
        for name, more in (("csp-enclave", []), ("as-node", ["--csp", "csp/link.toml"])):
            self.run(
                name, "init", *SERVERS[name], *more, "--address", f"https://{self._addresses[name]}"
            )

    def start(self, log: IO[bytes] | None = None) -> None:
        """With a `log`, the servers write everything of level `info` there, in JSON."""
        logging = ["--log-level", "info", "--log-format", "json"] if log else []
        for name, address in self._addresses.items():
            command = [str(BINARIES / name), "serve", *SERVERS[name], "--listen", address, *logging]
            self._servers[name] = server = subprocess.Popen(
                [*command, "--stop-with-stdin", "--max-stream-bytes", str(MAX_STREAM_BYTES)],
                cwd=self.folder,
                env=self._environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
            )
            if not (server.stdout and server.stdout.readline().startswith(b"ready")):
                raise RuntimeError(f"{name} did not start")

    def stop(self) -> None:
        while self._servers:
            self._servers.popitem()[1].communicate()

    def output(self, binary: str, *arguments: object) -> str:
        command = [str(BINARIES / binary), *map(str, arguments)]
        done = subprocess.run(
            command, cwd=self.folder, env=self._environment, capture_output=True, text=True
        )
        if done.returncode != 0:
            raise RuntimeError(f"{command} failed: {done.stderr}")
        return done.stdout

    def run(self, binary: str, *arguments: object) -> dict[str, Any]:
        result: dict[str, Any] = json.loads(self.output(binary, *arguments, "--format", "json"))
        return result

    def query(self, sql: str, epsilon: float = 1, *options: object) -> dict[str, Any]:
        return self.run("as-node", "query", sql, "--epsilon", epsilon, *options)

    def explain(self, sql: str, *options: object) -> dict[str, Any]:
        return self.run("as-node", "explain", sql, "--epsilon", 1, *options)

    def time_query(self, sql: str, *options: object) -> float:
        return median_seconds(lambda: self.query(sql, 1, *options))

    def grow_to(self, rows: int) -> float:
        """Submits more rows. Returns the seconds until a query has covered them all."""
        file = self.adult.write(self.folder / "rows.csv", self.rows, rows)
        started = time.perf_counter()
        self.run("owner-client", "submit", "adult", "--csv", file, "--receipts", f"{rows}.receipts")
        self.rows = self.query("SELECT COUNT(*) FROM adult WHERE sex = 'Male'")["rows_covered"]
        if self.rows != rows:
            raise RuntimeError(f"{self.rows} of {rows} rows were admitted")
        return time.perf_counter() - started

    def peak_bytes(self, work: Callable[[], object]) -> dict[str, int]:
        """Each server's highest resident size during `work`. It needs Linux."""
        folders = {name: Path(f"/proc/{server.pid}") for name, server in self._servers.items()}
        for folder in folders.values():
            (folder / "clear_refs").write_text("5")
        work()
        return {
            name: 1024 * int((folder / "status").read_text().split("VmHWM:")[1].split()[0])
            for name, folder in folders.items()
        }

    def cpu_seconds(self) -> dict[str, float]:
        """What each server has used since it started. It needs Linux."""
        stats = {
            name: Path(f"/proc/{server.pid}/stat").read_text().split()
            for name, server in self._servers.items()
        }
        return {
            name: (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")
            for name, fields in stats.items()
        }

    def stored_bytes(self, name: str) -> int:
        return sum(file.stat().st_size for file in (self.folder / name).rglob("*"))


@contextmanager
def deploy(adult: Adult, *options: str) -> Iterator[Deployment]:
    """A new deployment, whose dataset is created with `options`."""
    with tempfile.TemporaryDirectory(dir=BINARIES) as folder:
        deployment = Deployment(Path(folder), adult)
        try:
            deployment.start()
            terms = ("--schema", adult.schema, "--budget", 10**15, *options)
            deployment.run("as-node", "dataset", "create", *terms)
            yield deployment
        finally:
            deployment.stop()
