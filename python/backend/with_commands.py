"""maturin's build backend, with the five commands and the owners' form added to the wheel.

The commands go in as the executables that `scripts/release.sh` builds. The platform measures the
file that runs the CSP, so a script or an entry point would attest to the Python interpreter.

CRYPTE_PROFILE (default: release) and CARGO_TARGET_DIR choose the build. CRYPTE_COMMANDS names a
folder of commands that are built already, and CRYPTE_FORM such a form.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import maturin

COMMANDS = ["crypte", "owner-client", "as-node", "csp-enclave", "auditor"]
FORM = "crypte-form.wasm"
# pip installs these beside the interpreter, unchanged.
SCRIPTS = Path("target/wheel-data/scripts")
NO_FORM = """\
warning: Rust's WebAssembly target is missing, so this build has no form for owners: `owner-client
form` will refuse, and `crypte up` will serve none. All else works. To have it, run `rustup target
add wasm32-unknown-unknown` and install again."""

Settings = Mapping[str, Any] | None


def build_wheel(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    return build(maturin.build_wheel, wheel_directory, config_settings)


def build_editable(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    return build(maturin.build_editable, wheel_directory, config_settings)


def build_sdist(sdist_directory: str, config_settings: Settings = None) -> str:
    empty_scripts()
    return str(maturin.build_sdist(sdist_directory, config_settings))


def build(hook: Callable[[str, Settings], str], folder: str, settings: Settings) -> str:
    if shutil.which("cargo") is None:
        sys.exit("error: building crypte needs Rust and a C compiler; a wheel needs neither")
    profile = os.environ.get("CRYPTE_PROFILE", "release")
    target = Path(os.environ.get("CARGO_TARGET_DIR", "target"))
    empty_scripts()
    built = commands(profile, target)
    for name in COMMANDS:
        shutil.copy(built / name, SCRIPTS / name)
    if module := form(target):
        shutil.copy(module, SCRIPTS / FORM)
    else:
        print(NO_FORM, file=sys.stderr)
    arguments = ["--profile", profile, *maturin.get_maturin_pep517_args(settings)]
    return hook(folder, {"maturin.build-args": arguments})


def empty_scripts() -> None:
    shutil.rmtree(SCRIPTS, ignore_errors=True)
    SCRIPTS.mkdir(parents=True)


def commands(profile: str, target: Path) -> Path:
    """Built apart from the module, so that none of its dependencies' features reach the CSP."""
    if given := os.environ.get("CRYPTE_COMMANDS"):
        return Path(given)
    build = ["cargo", "build", "--locked", "--profile", profile, "--package", "crypte", "--bins"]
    subprocess.run([*build, "--features", "bucket", "--target-dir", target], check=True)
    return target / ("debug" if profile == "dev" else profile)


def form(target: Path) -> Path | None:
    if given := os.environ.get("CRYPTE_FORM"):
        return Path(given)
    ask = ["rustc", "--print", "target-libdir", "--target", "wasm32-unknown-unknown"]
    if not Path(subprocess.check_output(ask, text=True).strip()).is_dir():
        return None
    environment = {**os.environ, "CARGO_TARGET_DIR": str(target)}
    subprocess.run(["bash", "scripts/build-form.sh"], check=True, env=environment)
    return target / FORM
