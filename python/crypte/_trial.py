"""`crypte up`, as a child process that cannot outlive this one."""

import json
import os
import shutil
import subprocess
import tempfile
import weakref
from pathlib import Path

from ._errors import ServerError, error_of


class Trial:
    """Both servers on loopback, with their state in `folder`, or in one that is deleted after."""

    def __init__(self, folder: Path | None) -> None:
        executable = command("crypte")
        self.scratch = Path(tempfile.mkdtemp(prefix="crypte-"))
        self.folder = folder or self.scratch / "trial"
        log = self.scratch / "log"
        # A kept trial takes its last port again, so that the configs it gave out still work.
        port = [] if (self.folder / "public.toml").exists() else ["--port", "0"]
        flags = ["--format", "json", "--stop-with-stdin"]
        try:
            with log.open("wb") as stderr:
                process = subprocess.Popen(
                    [executable, "up", "--dir", self.folder, *port, *flags],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=stderr,
                    # Ctrl-C is for the call that is waiting, and must not stop the servers.
                    start_new_session=True,
                )
        except OSError as error:
            shutil.rmtree(self.scratch)
            raise ServerError(f"cannot run {executable}: {error}") from None
        self.stop = weakref.finalize(self, stop, process, self.scratch, os.getpid())
        try:
            assert process.stdout is not None
            with process.stdout:
                ready = process.stdout.readline()
            if not ready:
                status, said = process.wait(), log.read_text(errors="replace").strip()
                raise error_of(status, f"the trial did not start:\n{said}")
            self.console: str = json.loads(ready)["console"]
        except BaseException:
            self.stop()
            raise


def stop(process: "subprocess.Popen[bytes]", scratch: Path, owner: int) -> None:
    if os.getpid() != owner:
        return
    # Closing its input is not enough while a forked child still holds that open.
    process.terminate()
    process.wait()
    if process.stdin is not None:
        process.stdin.close()
    shutil.rmtree(scratch, ignore_errors=True)


def command(name: str) -> Path:
    """The one that was installed with this package. One on PATH could be another release's."""
    from importlib import metadata

    try:
        files = metadata.files("crypte") or []
    except metadata.PackageNotFoundError:
        files = []
    recorded = [Path(file.locate()) for file in files if file.parts[-2:] == ("bin", name)]
    # `pip install --target` moves the commands, and leaves its record as it was.
    for candidate in [Path(__file__).parent.parent / "bin" / name, *recorded]:
        if candidate.is_file():
            return candidate
    raise ServerError(f"the command {name} is missing from this installation; install crypte again")
