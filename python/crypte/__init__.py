"""Differentially private SQL over encrypted records.

    import crypte

    with crypte.trial() as client:  # or crypte.connect("analyst.toml")
        client.create_dataset("people.toml", budget=10)
        client.submit("people", frame, receipts="people.receipts")
        answer = client.query("SELECT sex, AVG(age) AS age FROM people GROUP BY sex", epsilon=0.5)
        answer.to_pandas()
        answer.plot()

This is the client of the commands: it checks the attestation of the cryptographic service provider
(CSP), whose enclave is simulated, and its signature on every answer. Only the names here are kept
compatible between releases.
"""

from ._answer import Answer
from ._client import Client, connect, trial
from ._errors import (
    BudgetError,
    CrypteWarning,
    Error,
    InputError,
    Interrupted,
    ServerError,
    VerificationError,
)
from ._native import VERSION as _VERSION
from ._offline import draft_schema, explain
from ._reports import Audit, Check, Dataset, Explanation, Job, PastRequest, Submission, Terms

__version__ = _VERSION
__all__ = [
    "Answer",
    "Audit",
    "BudgetError",
    "Check",
    "Client",
    "CrypteWarning",
    "Dataset",
    "Error",
    "Explanation",
    "InputError",
    "Interrupted",
    "Job",
    "PastRequest",
    "ServerError",
    "Submission",
    "Terms",
    "VerificationError",
    "connect",
    "draft_schema",
    "explain",
    "trial",
]

# Tracebacks and pickles then name what stays, and not a private module.
for _name in __all__:
    globals()[_name].__module__ = __name__
