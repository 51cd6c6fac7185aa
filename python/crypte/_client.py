"""The client of analysts, owners and auditors."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

from . import _native
from ._answer import Answer
from ._arguments import (
    Amount,
    File,
    Mode,
    Reading,
    amount,
    optional_path,
    path,
    question,
    reading_options,
    schema_source,
)
from ._errors import InputError, VerificationError, translated
from ._frames import Table, source
from ._reports import Audit, Check, Dataset, Explanation, Job, PastRequest, Submission, Terms
from ._trial import Trial
from ._waiting import ask, run


def connect(config: File | None = None, *, progress: bool | None = None) -> Client:
    """A client of the deployment in the file `config`, by default that in CRYPTE_CONFIG.

    The config says which enclaves to trust, so an owner or an auditor never takes it from the AS.
    Long calls show `progress` if it is True, and by default on a terminal or in a notebook.
    """
    config = os.environ.get("CRYPTE_CONFIG") or None if config is None else config
    if config is None:
        raise InputError("no deployment is configured; name its config file, or set CRYPTE_CONFIG")
    return Client(path(config), progress)


def trial(folder: File | None = None, *, progress: bool | None = None) -> Client:
    """Starts both servers on this machine, and gives their operator's client.

    For trials only: one person runs both and could read every record, and the enclave is simulated.
    They stop with the client. Their state is then deleted, unless it is in a `folder` of yours.
    """
    servers = Trial(optional_path(folder))
    state = servers.scratch / "checkpoints" if folder is None else None
    client = Client(servers.folder / "operator.toml", progress, state)
    client._trial, client.console = servers, servers.console
    return client


class Client:
    """One deployment, from `connect` or `trial`. Threads may share it.

    `config` is its file, which the commands take too. `console` is a trial's link to its web page.
    """

    def __init__(self, config: Path, progress: bool | None, state: Path | None = None) -> None:
        self.config = config
        self.console: str | None = None
        self._progress, self._state = progress, state
        self._trial: Trial | None = None
        self._is_closed = False
        self._connect()

    def create_dataset(
        self,
        schema: File,
        budget: Amount,
        *,
        delta: Amount | None = None,
        mode: Mode = "verified",
        cipher: Literal["garbled", "paillier"] = "garbled",
        key_bits: int | None = None,
        min_rows: int = 0,
        invite_only: bool = False,
    ) -> Dataset:
        """Fixes a dataset's terms for good. `schema` is a file or its TOML, and becomes public.

        This needs the operator's credential.
        """
        creation = {
            "budget": amount("budget", budget),
            "delta": amount("delta", delta),
            "mode": mode,
            "cipher": cipher,
            "key_bits": None if key_bits is None else str(key_bits),
            "min_rows": min_rows,
            "invite_only": invite_only,
        }
        toml = schema_source(schema)
        return Dataset(*self._run("Creating", lambda to: to.create_dataset(toml, creation)))

    def datasets(self) -> list[Dataset]:
        """Every dataset."""
        return [Dataset(*each) for each in self._run("Asking", lambda to: to.datasets())]

    def dataset(self, name: str) -> Dataset:
        """A dataset's terms, its rows, and what is left of its budget and of your share."""
        return Dataset(*self._run("Asking", lambda to: to.dataset(name)))

    def query(
        self,
        sql: str,
        epsilon: Amount | None = None,
        *,
        max_error: float | None = None,
        share: Amount | None = None,
        rho: Amount | None = None,
        from_releases: bool = False,
        confidence: float | None = None,
        non_negative: bool = False,
        hide_empty: bool = False,
        no_index: bool = False,
        request_id: str | None = None,
    ) -> Answer:
        """Asks one SELECT, pays, and checks the answer against the CSP's signature.

        Pay in one way: with `epsilon`, the whole charge; with the least that keeps every 95% error
        within `max_error`; with a `share` of the whole budget; with `rho`, where the dataset has a
        δ; or with nothing, `from_releases` of a range tree.

        `confidence` gives errors at a second level. `non_negative` raises counts to 0, which biases
        them. `hide_empty` leaves out groups that cannot be told from empty. `no_index` scans every
        row. The same `request_id` again gives the same answer at no charge.

        Ctrl-C cancels the query, and raises `Interrupted`.
        """
        asked = question(
            sql,
            epsilon=epsilon,
            max_error=max_error,
            share=share,
            rho=rho,
            from_releases=from_releases,
            confidence=confidence,
            non_negative=non_negative,
            hide_empty=hide_empty,
            no_index=no_index,
            request_id=request_id,
        )
        return ask(self._open(), asked, self._progress)

    def explain(
        self,
        sql: str,
        epsilon: Amount | None = None,
        *,
        max_error: float | None = None,
        share: Amount | None = None,
        rho: Amount | None = None,
        from_releases: bool = False,
        confidence: float | None = None,
        non_negative: bool = False,
        hide_empty: bool = False,
        no_index: bool = False,
    ) -> Explanation:
        """The plan, the charge and the expected error of that `query`. It spends nothing."""
        asked = question(
            sql,
            epsilon=epsilon,
            max_error=max_error,
            share=share,
            rho=rho,
            from_releases=from_releases,
            confidence=confidence,
            non_negative=non_negative,
            hide_empty=hide_empty,
            no_index=no_index,
        )
        return Explanation(*self._run("Planning", lambda to: to.explain(asked)))

    def range_tree(
        self, dataset: str, attribute: str, epsilon: Amount, *, request_id: str | None = None
    ) -> Answer:
        """Releases noisy counts of an attribute, which `from_releases=True` then reads for free."""
        asked = question((dataset, attribute), epsilon=epsilon, request_id=request_id)
        return ask(self._open(), asked, self._progress)

    def history(self, limit: int = 20, *, before: int | None = None) -> list[PastRequest]:
        """Up to 1,000 of your requests, newest first, from `before` the one with that number.

        The operator gets everyone's.
        """
        entries = self._run("Asking", lambda to: to.history(limit, before))
        return [PastRequest("", entry) for entry in entries]

    def answer(self, number: int) -> Answer:
        """Checks and returns the answer with this number in the `history`, at no charge."""
        return Answer(*self._run("Checking", lambda to: to.answer(number)))

    def jobs(self) -> list[Job]:
        """Your requests that the AS is working on. The operator sees everyone's."""
        return [Job("", job) for job in self._run("Asking", lambda to: to.jobs())]

    def cancel(self, request_id: str) -> None:
        """Cancels a running request of yours. If this returns, it is not charged."""
        self._run("Cancelling", lambda to: to.cancel(request_id, insist=False))

    def terms(self, dataset: str) -> Terms:
        """Verifies and returns what an owner agrees to by submitting."""
        return Terms(*self._run("Checking", lambda to: to.terms(dataset)))

    def submit(
        self,
        dataset: str,
        data: Table | Mapping[str, object] | None = None,
        *,
        receipts: File | None = None,
        max_budget: Amount | None = None,
        mode: Mode | None = None,
        invitations: Iterable[str] | os.PathLike[str] = (),
        dry_run: bool = False,
        skip_invalid: bool | File = False,
        allow_changed: bool = False,
        another: bool = False,
        **reading: Reading,
    ) -> Submission:
        """Encrypts and sends a frame, an Arrow table or a file, of one owner a row; or one dict.

        Each record is saved in the file `receipts` before it is sent. Keep that, and keep it
        private. Calling again with it is always safe: that finishes what was begun, sends rows that
        were added, and sends no record twice. With no `data`, it resends what the AS has lost.

        Nothing is sent in a `dry_run`, if the dataset's budget is above `max_budget` or its mode is
        not `mode`, or if a row is invalid. `skip_invalid` sends the valid rows, and lists the
        others in the file it names, or in RECEIPTS.rejected.csv. `invitations` are codes, or the
        `Path` of a file of them. `allow_changed` goes on although rows that were sent are gone.
        `another` says that a dict is another person's, even if its values are the same.

        `reading` takes the commands' flags for files, such as `missing=["n/a"]`, `decimal="comma"`,
        `date_format="%d/%m/%Y"` and `sheet="2025"`.
        """
        if receipts is None and not dry_run:
            raise InputError(
                "name a file for the receipts, which keep a record from counting twice"
            )
        if isinstance(invitations, os.PathLike):
            codes: Path | list[str] = path(invitations)
        else:
            codes = [invitations] if isinstance(invitations, str) else list(invitations)
        choices = {
            "name": dataset,
            "receipts": optional_path(receipts),
            "max_budget": amount("max_budget", max_budget),
            "mode": mode,
            "invitations": codes,
            "dry_run": dry_run,
            "skip_invalid": skip_invalid is not False,
            "rejected_file": None if isinstance(skip_invalid, bool) else path(skip_invalid),
            "allow_changed": allow_changed,
            "another": another,
            "reading": reading_options(reading),
        }
        given = None if data is None else source(data)
        text, fields = self._run("Checking the terms", lambda to: to.submit(given, choices))
        if fields["terms"]["simulated"]:
            text += "\nThe enclave is SIMULATED: whoever runs the CSP's host can read its keys."
        return Submission(text, fields)

    def check(self, receipts: File) -> Check:
        """Proves that each record in a receipts file is in the ledger, or raises."""
        return self._check(receipts, withdraw=False)

    def withdraw(self, receipts: File) -> Check:
        """Takes back every record in a receipts file, and proves that each has left, or raises.

        No later query covers them. Earlier answers stay as they are.
        """
        return self._check(receipts, withdraw=True)

    def audit(
        self,
        *,
        answers: Iterable[Answer | File] = (),
        bundle: File | None = None,
        checkpoints: Iterable[File] = (),
    ) -> Audit:
        """Verifies the attestation, every ledger entry and the accounts, or raises.

        It also finds these `answers` in the ledger, and demands that it extends these signed
        `checkpoints`. With a `bundle` from `export_ledger`, it needs no server.
        """
        for name, files in [("answers", answers), ("checkpoints", checkpoints)]:
            if isinstance(files, str):
                raise TypeError(f"{name} is a list, not one string")
        with TemporaryDirectory(prefix="crypte-") as folder:
            saved = []
            for number, answer in enumerate(answers, 1):
                if isinstance(answer, Answer):
                    saved.append(Path(folder, f"answer-{number}.json"))
                    saved[-1].write_text(answer.to_json(), encoding="utf-8")
                else:
                    saved.append(path(answer))
            exported, signed = optional_path(bundle), [path(file) for file in checkpoints]
            text, fields = self._run("Auditing", lambda to: to.audit(exported, saved, signed))
        return Audit(text, {"ok": True, **fields})

    def export_ledger(self, folder: File) -> int:
        """Saves the ledger and its attestation for `audit(bundle=…)`, and counts its entries."""
        entries: int = self._run("Exporting", lambda to: to.export_ledger(path(folder)))
        return entries

    def close(self) -> None:
        """Ends this client, and stops a trial's servers."""
        self._is_closed = True
        if self._trial is not None:
            self._trial.stop()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        kind = " (a trial: one person runs both servers, and the enclave is simulated)"
        state = ", closed" if self._is_closed else kind if self._trial else ""
        return f"<crypte.Client of {self._connection.address}{state}>"

    def __reduce__(self) -> tuple[type[Client], tuple[Path, bool | None, Path | None]]:
        """A copy reads the config again, so a pickle holds no credential. It owns no trial."""
        return Client, (self.config, self._progress, self._state)

    def _check(self, receipts: File, withdraw: bool) -> Check:
        report, failure = self._run("Checking", lambda to: to.check(path(receipts), withdraw))
        if failure is None:
            return Check(*report)
        error = VerificationError(failure)
        error.check = Check(*report)
        raise error

    def _connect(self) -> None:
        with translated():
            self._connection = _native.Connection(self.config, self._state)
        self._process = os.getpid()

    def _open(self) -> _native.Connection:
        if self._is_closed:
            raise InputError("this client is closed; connect again, or start another trial")
        # A forked child would write into its parent's TLS sessions.
        if self._process != os.getpid():
            self._connect()
        return self._connection

    def _run(self, stage: str, start: Callable[[_native.Connection], _native.Task]) -> Any:  # noqa: ANN401
        return run(lambda: start(self._open()), stage, self._progress)
