"""Submitting, checking, withdrawing and auditing."""

import csv
import json
from decimal import Decimal
from pathlib import Path

import crypte
import pandas as pd
import people
import pytest
from installed import command
from people import HUGE


def test_a_rerun_sends_only_what_is_new(client: crypte.Client, empty: str, receipts: Path) -> None:
    owner = crypte.connect(client.config.with_name("public.toml"))
    frame = pd.DataFrame(people.generate(12))
    assert owner.submit(empty, frame[:8], receipts=receipts).new == 8
    sent = owner.submit(empty, frame[::-1], receipts=receipts)
    assert (sent.new, sent.first_records) == (4, None)
    assert str(sent).splitlines() == [
        f"Sent 4 new records to {empty}.",
        "Already in the receipts: 8 records.",
        "The enclave is SIMULATED: whoever runs the CSP's host can read its keys.",
    ]
    edited = frame.assign(sex="Male")
    with pytest.raises(crypte.InputError, match="allow_changed=True"):
        owner.submit(empty, edited, receipts=receipts)
    with pytest.warns(crypte.CrypteWarning, match="no longer has 2 rows"):
        assert owner.submit(empty, frame[2:], receipts=receipts).others == 2
    assert owner.submit(empty, receipts=receipts).resent == 0
    assert client.dataset(empty).rows == 12


def test_records_are_checked_and_withdrawn(
    client: crypte.Client, empty: str, receipts: Path, tmp_path: Path
) -> None:
    client.submit(empty, {"sex": "Male", "age": 30}, receipts=receipts)
    assert client.submit(empty, {"sex": "Male", "age": 30.0}, receipts=receipts).new == 0
    with pytest.warns(crypte.CrypteWarning, match="sent as NULL"):
        client.submit(empty, {"sex": "Male", "age": 20}, receipts=tmp_path / "other")
    check = client.check(receipts)
    assert (check.records, check.proven, check.simulated) == (1, 1, True)
    flags = ["--config", client.config, "check", "--receipts", receipts, "--format", "json"]
    assert json.loads(check.to_json()) == json.loads(command("owner-client", *flags))
    assert client.withdraw(receipts).withdrawn == 1
    assert client.query(f"SELECT SUM(age) FROM {empty}", HUGE).rows == [(20,)]
    with pytest.raises(crypte.InputError, match="cannot read"):
        client.check(tmp_path / "nowhere")


def test_terms_can_be_refused(client: crypte.Client, name: str, receipts: Path) -> None:
    client.create_dataset(people.schema(name), 10, mode="semi-honest")
    terms, record = client.terms(name), people.generate(1)[0]
    assert (terms.budget, terms.mode, terms.simulated) == (Decimal(10), "semi-honest", True)
    assert "SIMULATED" in str(terms)
    with pytest.raises(crypte.InputError, match="at most 9.5"):
        client.submit(name, record, receipts=receipts, max_budget=9.5)
    with pytest.raises(crypte.InputError, match="asks for verified"):
        client.submit(name, record, receipts=receipts, mode="verified")
    with pytest.raises(crypte.InputError, match="receipts"):
        client.submit(name, record)
    assert client.dataset(name).rows == 0


def test_invalid_rows_can_be_set_aside(client: crypte.Client, empty: str, receipts: Path) -> None:
    frame = pd.DataFrame(people.generate(3)).assign(sex=["Male", "=1+1", "Female"])
    with pytest.warns(crypte.CrypteWarning, match="1 invalid row") as caught:
        sent = client.submit(empty, frame, receipts=receipts, skip_invalid=True)
    assert (sent.new, sent.invalid, sent.rejected_file) == (2, 1, f"{receipts}.rejected.csv")
    assert "1+1" not in str(caught[0].message), "warnings end up in logs"
    with open(f"{receipts}.rejected.csv", encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert (row["rejected_line"], row["sex"]) == ("2", "'=1+1")


def test_invitations_come_from_a_list_or_a_file(
    client: crypte.Client, name: str, receipts: Path, tmp_path: Path
) -> None:
    client.create_dataset(people.schema(name), 1, invite_only=True)
    trial, codes = client.config.parent, tmp_path / "codes"
    place = ["--dir", trial / "csp"]
    command("csp-enclave", "invite", name, *place, "--count", 3, "--out", codes)
    frame, first = pd.DataFrame(people.generate(3)), codes.read_text().split()[0]
    with pytest.raises(crypte.InputError, match="pass invitations="):
        client.submit(name, frame, receipts=receipts)
    assert client.submit(name, frame[:1], receipts=receipts, invitations=[first]).new == 1
    assert client.submit(name, frame, receipts=receipts, invitations=codes).new == 2
    with pytest.raises(crypte.VerificationError, match="refused"):
        client.submit(name, frame[:1], receipts=tmp_path / "second", invitations=first)
    with pytest.raises(crypte.VerificationError) as raised:
        client.check(tmp_path / "second")
    assert raised.value.check and len(raised.value.check.unproven) == 1


def test_an_audit_replays_the_accounts(
    client: crypte.Client, name: str, receipts: Path, tmp_path: Path
) -> None:
    client.create_dataset(people.schema(name), 1)
    client.submit(name, pd.DataFrame(people.generate(5)), receipts=receipts)
    answer = client.query(f"SELECT sex, AVG(age) FROM {name} GROUP BY sex", 0.25)
    auditor = crypte.connect(client.config.with_name("public.toml"))
    audit = auditor.audit(answers=[answer])
    (account,) = [each for each in audit.datasets if each["name"] == name]
    assert (account["rows"], account["spent"]) == (5, Decimal("0.25"))
    assert audit.ok and audit.enclave["simulated"] and audit.enclave["fresh"]
    assert audit.answers[0]["ledger_index"] == answer.ledger_index

    forged = json.loads(answer.to_json())
    forged["rows"][0][1] = 1234
    (tmp_path / "forged.json").write_text(json.dumps(forged))
    with pytest.raises(crypte.VerificationError, match="`rows`"):
        auditor.audit(answers=[tmp_path / "forged.json"])

    assert auditor.export_ledger(tmp_path / "bundle") == audit.ledger["size"]
    assert not auditor.audit(bundle=tmp_path / "bundle").enclave["fresh"]
    entries = tmp_path / "bundle/entries.jsonl"
    entries.write_text(entries.read_text().replace(name, "other"))
    with pytest.raises(crypte.VerificationError):
        auditor.audit(bundle=tmp_path / "bundle")
