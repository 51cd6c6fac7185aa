"""Hands the AS's lanes to Ray, which places them, retries them and scales for them.

The AS runs this as `python -c SOURCE ADDRESS WAIT COMMAND...`, where COMMAND starts its own
executable. `ray.rs` has the other end of the pipes.
"""

import json
import logging
import os
import select
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

# How often Ray runs a lane again, after its node or its process has died.
RETRIES = 5


def run_lane(command: list[str], task: bytes) -> bytes:
    """The Ray task. It needs only `as-node` on its node, as Ray ships this function by value."""
    if not os.path.exists(command[0]):
        places = os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()])
        command = [shutil.which("as-node", path=places) or "as-node"]
    pipe, environment = subprocess.PIPE, {**os.environ, "RAYON_NUM_THREADS": "1"}
    with subprocess.Popen(
        [*command, "lane"], stdin=pipe, stdout=pipe, stderr=pipe, env=environment, bufsize=0
    ) as lane:
        assert lane.stdin and lane.stdout and lane.stderr
        try:
            rest = memoryview(task)
            while rest:
                rest = rest[lane.stdin.write(rest) :]
        except BrokenPipeError:
            pass
        # Its input stays open, as closing that is what stops it. Ray's cancelling cannot interrupt
        # a system call, so none may last long.
        while not select.select([lane.stdout], [], [], 0.2)[0]:
            pass
        report, complaint = lane.stdout.read(), lane.stderr.read()
        if lane.wait() < 0:
            raise ChildProcessError(f"it was killed by signal {-lane.returncode}")
        if lane.returncode > 0:
            raise RuntimeError(complaint.decode(errors="replace").strip())
        return report


class Driver:
    def __init__(self, address: str, wait: float, command: list[str]) -> None:
        self.address, self.wait, self.command = address, wait, command
        # Whatever Ray prints must stay out of the replies.
        self.replies, self.replying = os.fdopen(os.dup(1), "wb"), threading.Lock()
        os.dup2(2, 1)
        self.running: dict[int, Any] = {}
        # The id of a node for each of its CPUs.
        self.cpus: list[str] = []
        # While the AS is waiting: when the cluster was last known to be of use.
        self.needed_since: float | None = time.monotonic()
        self.needed = threading.Event()
        self.trouble = "it did not answer"

    def serve(self) -> None:
        threading.Thread(target=self.give_up_in_time, daemon=True).start()
        try:
            import ray
        except ImportError:
            self.end(f"{sys.executable} lacks Ray; `pip install ray` there")
        ray.init(self.address, logging_level=logging.ERROR, log_to_driver=False)
        self.look()
        self.needed_since = None
        threading.Thread(target=self.keep_looking, daemon=True).start()
        retried: Any = [ChildProcessError]
        task = ray.remote(num_cpus=1, max_retries=RETRIES, retry_exceptions=retried)
        lane, errands = task(run_lane), ThreadPoolExecutor(1)
        while line := sys.stdin.buffer.readline():
            header = json.loads(line)
            id, body = header["id"], sys.stdin.buffer.read(header["bytes"])
            if header.get("cancel"):
                if reference := self.running.get(id):
                    ray.cancel(reference)
                continue
            if header["place"] is None:
                self.running[id], outcome = None, errands.submit(self.everywhere, lane, body)
            else:
                placed = lane.options(scheduling_strategy=self.near(header["place"]))
                self.running[id] = reference = placed.remote(self.command, body)
                outcome = reference.future()
            self.needed.set()
            outcome.add_done_callback(partial(self.finish, id))
        ray.shutdown()

    def everywhere(self, lane: Any, body: bytes) -> bytes:  # noqa: ANN401
        import ray
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        self.look()
        nodes = [NodeAffinitySchedulingStrategy(node, soft=False) for node in set(self.cpus)]
        errands = [lane.options(num_cpus=0, scheduling_strategy=node) for node in nodes]
        ray.get([errand.remote(self.command, body) for errand in errands], timeout=self.wait)
        return b""

    def near(self, place: float) -> Any:  # noqa: ANN401
        """Prefers the node that had this place before, and so has its files cached."""
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        if not (cpus := self.cpus):
            return "DEFAULT"
        node = cpus[int(place * len(cpus)) % len(cpus)]
        return NodeAffinitySchedulingStrategy(node, soft=True, _spill_on_unavailable=True)

    def finish(self, id: int, outcome: "Future[bytes]") -> None:
        from ray.exceptions import LocalRayletDiedError

        self.running.pop(id, None)
        try:
            self.reply(id, outcome.result(), None)
        except LocalRayletDiedError:
            self.end("its node on the AS's host has ended")
        except BaseException as error:
            # A task's error would otherwise come with its traceback.
            cause = getattr(error, "cause", None) or error
            self.reply(id, b"", str(cause).strip().split("\n")[0] or type(cause).__name__)

    def look(self) -> None:
        import ray

        self.trouble = "it did not answer"
        nodes: list[dict[str, Any]] = ray.nodes()  # type: ignore[no-untyped-call]
        self.cpus = sorted(
            node["NodeID"]
            for node in nodes
            for _ in range(int(node["Resources"].get("CPU", 0)) if node["Alive"] else 0)
        )
        self.trouble = "it had no node with a CPU"

    def keep_looking(self) -> None:
        """Ray would hold a lane for ever that no node can take."""
        while self.needed.wait():
            self.needed.clear()
            self.needed_since = time.monotonic()
            while self.running:
                time.sleep(1)
                try:
                    self.look()
                except Exception:
                    continue
                if self.cpus:
                    self.needed_since = time.monotonic()
            self.needed_since = None

    def give_up_in_time(self) -> None:
        while (since := self.needed_since) is None or time.monotonic() - since < self.wait + 1:
            time.sleep(1)
        self.end(f"{self.trouble} for {self.wait:g} s")

    def reply(self, id: int | None, body: bytes, error: str | None) -> None:
        header = json.dumps({"id": id, "bytes": len(body), "error": error})
        # The AS may have stopped.
        with self.replying, suppress(BrokenPipeError):
            self.replies.write(header.encode() + b"\n" + body)
            self.replies.flush()

    def end(self, cause: str) -> NoReturn:
        """Fails every lane. The AS starts another driver for the next."""
        self.reply(None, b"", cause)
        os._exit(1)


if __name__ == "__main__":
    driver = Driver(sys.argv[1], float(sys.argv[2]), sys.argv[3:])
    try:
        driver.serve()
    except Exception as error:
        driver.end(str(error).strip().split("\n")[0] or type(error).__name__)
