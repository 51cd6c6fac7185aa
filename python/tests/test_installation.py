"""The wheel, a trial's lifetime, and the tutorial."""

import hashlib
import json
import multiprocessing
import os
import pickle
import re
import signal
import socket
import subprocess
import sys
import time
import venv
from pathlib import Path

import crypte
import nbformat
import pandas as pd
import people
import pytest
from installed import BIN, REPOSITORY, command
from nbclient import NotebookClient

ALONE = """
import crypte, sys
with crypte.trial() as client:
    client.create_dataset(sys.argv[1] + "/commute.toml", budget=10)
    client.submit("commute", sys.argv[1] + "/commute.csv", receipts="receipts")
    answer = client.query("SELECT COUNT(*) FROM commute", epsilon=1)
    print(answer.rows)
    for method in [answer.to_pandas, answer.to_polars, answer.plot]:
        try:
            method()
        except ImportError as error:
            print(error)
"""


def is_listening(config: str) -> bool:
    (port,) = re.findall(r'address = "https://127\.0\.0\.1:(\d+)"', config)
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", int(port))) == 0


def test_the_wheel_works_alone(tmp_path: Path) -> None:
    wheel = Path(os.environ["CRYPTE_WHEEL"])
    assert "-cp310-abi3-" in wheel.name
    venv.create(tmp_path / "venv")
    python = tmp_path / "venv/bin/python"
    install = [sys.executable, "-m", "pip", "--python", python, "install", "--no-index", wheel]
    subprocess.run(list(map(str, install)), check=True, capture_output=True)

    def run(*arguments: str | Path) -> str:
        return subprocess.check_output(arguments, cwd=tmp_path, env={}, text=True)

    count, *remedies = run(python, "-c", ALONE, REPOSITORY / "examples").splitlines()
    assert count == "[(600,)]"
    assert [remedy.split()[-1] for remedy in remedies] == ["pandas", "polars", "matplotlib"]
    for name in ["crypte", "owner-client", "as-node", "csp-enclave", "auditor"]:
        assert run(python.with_name(name), "--version") == f"{name} {crypte.__version__}\n"
    (package,) = tmp_path.glob("venv/lib/*/site-packages/crypte")
    assert (package / "py.typed").exists() and (package / "_native.pyi").exists()


def test_the_wheel_has_the_form(client: crypte.Client, empty: str, tmp_path: Path) -> None:
    command("owner-client", "--config", client.config, "form", empty, "--out", tmp_path)
    assert (tmp_path / "form.wasm").read_bytes().startswith(b"\0asm")


def test_the_measurement_is_that_of_the_installed_executable(client: crypte.Client) -> None:
    executable = (BIN / "crypte").read_bytes()
    assert executable.startswith(b"\x7fELF")
    assert client.audit().enclave["measurement"] == hashlib.sha384(executable).hexdigest()
    assert (BIN / "csp-enclave").read_bytes().startswith(b"\x7fELF")


def test_a_trial_leaves_nothing_behind() -> None:
    with crypte.trial() as client:
        config = client.config.read_text()
        assert is_listening(config) and "simulated" in repr(client)
        copy = pickle.loads(pickle.dumps(client))
        assert copy.datasets() == []
    assert not is_listening(config) and not client.config.parent.parent.exists()
    with pytest.raises(crypte.InputError, match="closed"):
        client.datasets()


def test_a_trial_in_a_folder_is_kept(tmp_path: Path) -> None:
    with crypte.trial(tmp_path) as client:
        client.create_dataset(people.schema("kept"), 1)
        with pytest.raises(crypte.ServerError, match="(?s)did not start.*cannot use"):
            crypte.trial(tmp_path)
    with pytest.raises(crypte.ServerError, match="cannot reach") as raised:
        crypte.connect(tmp_path / "operator.toml").datasets()
    assert raised.value.status == 1
    with crypte.trial(tmp_path) as client:
        assert [dataset.name for dataset in client.datasets()] == ["kept"]


def test_a_trial_ends_with_a_killed_interpreter(tmp_path: Path) -> None:
    script = "import crypte, os; client = crypte.trial('.'); os.kill(os.getpid(), 9)"
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env={"TMPDIR": tmp_path})
    assert ran.returncode == -signal.SIGKILL
    deadline = time.monotonic() + 60
    while is_listening((tmp_path / "public.toml").read_text()):
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_can_use_the_client(
    client: crypte.Client, empty: str, tmp_path: Path
) -> None:
    def submit(receipts: str) -> None:
        client.submit(empty, file, receipts=tmp_path / receipts)

    file = people.write_csv(people.generate(5), tmp_path / "people.csv")
    submit("parent")
    child = multiprocessing.get_context("fork").Process(target=submit, args=["child"], daemon=True)
    child.start()
    child.join(60)
    assert (child.exitcode, client.dataset(empty).rows) == (0, 10)


def test_the_config_may_come_from_the_environment(
    client: crypte.Client, empty: str, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.delenv("CRYPTE_CONFIG", raising=False)
    with pytest.raises(crypte.InputError, match="CRYPTE_CONFIG"):
        crypte.connect()
    monkeypatch.setenv("CRYPTE_CONFIG", str(client.config))
    assert crypte.connect().dataset(empty).name == empty


def test_the_manual_s_first_example_runs(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    example = (REPOSITORY / "docs/python.md").read_text().split("```python\n")[1].split("```")[0]
    monkeypatch.chdir(tmp_path)
    (tmp_path / "people.toml").write_text(people.schema("people"))
    names = {"frame": pd.DataFrame(people.generate(200))}
    exec(example, names)
    assert list(names["answer"].to_pandas().columns) == ["sex", "age", "age_error95"]  # type: ignore[operator]


def test_the_tutorial_runs(tmp_path: Path) -> None:
    notebook = nbformat.read(REPOSITORY / "examples/tutorial.ipynb", 4)  # type: ignore[no-untyped-call]
    environment = {**os.environ, "PATH": f"{BIN}:{os.environ['PATH']}"}
    del environment["MPLBACKEND"]
    folder = {"metadata": {"path": tmp_path}}
    NotebookClient(notebook, timeout=300, resources=folder).execute(env=environment)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    kinds = {kind for output in outputs for kind in output.get("data", {})}
    assert {"text/html", "image/png"} <= kinds
    assert "asked for 9" in json.dumps(outputs)
    assert list(tmp_path.iterdir()) == []
