"""The commands that came with the wheel."""

import subprocess
import sysconfig
from pathlib import Path

BIN = Path(sysconfig.get_path("scripts"))
REPOSITORY = Path(__file__).parents[2]


def command(name: str, *arguments: object) -> str:
    ran = subprocess.run([BIN / name, *map(str, arguments)], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout
