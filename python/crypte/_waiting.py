"""Waiting for Rust, with progress and Ctrl-C."""

import json
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from . import _native
from ._answer import Answer
from ._errors import (
    Error,
    InputError,
    Interrupted,
    ServerError,
    VerificationError,
    translated,
    warn,
)
from ._progress import Progress

# Python sees a signal only between two waits.
TURN = 0.05
# How often the AS is asked how far a query has come.
POLL = 0.5
# How long Ctrl-C waits for the work to end in good order. A second one does not wait.
GRACE = 5.0


def result(task: _native.Task) -> Any:  # noqa: ANN401
    with translated():
        return json.loads(task.result())


def run(start: Callable[[], _native.Task], stage: str, shown: bool | None) -> Any:  # noqa: ANN401
    """The JSON of a task that charges nothing, and so may simply be stopped."""
    progress, task = Progress(shown), None
    try:
        with translated():
            task = start()
        while not task.wait(TURN):
            if progress.is_due():
                name, done, total = task.progress() or (stage, 0, None)
                if total:
                    progress.show(name, done / total, f"{done:,}/{total:,}")
                else:
                    progress.show(name)
    except BaseException:
        if task is not None:
            task.stop()
            # An owner's task locks the receipts, which the next call will want.
            if task.progress() is not None:
                wait_for_any([task])
        raise
    finally:
        progress.clear()
    for note in task.notes():
        warn(note)
    return result(task)


def ask(connection: _native.Connection, question: dict[str, object], shown: bool | None) -> Answer:
    """Sends a query under an id that is known here, so that no way of ending loses its answer."""
    if question.get("request_id") is None:
        question["request_id"] = uuid.uuid4().hex
    with translated():
        warning = _native.warning(question)
    if warning:
        warn(warning)
    request_id, progress, task = str(question["request_id"]), Progress(shown), None
    try:
        task = connection.query(question)
        watch(connection, task, request_id, progress)
        return Answer(*result(task))
    except ServerError as error:
        error.request_id = request_id
        raise
    except KeyboardInterrupt:
        raise cancel(connection, task, request_id) from None
    finally:
        progress.clear()


def watch(
    connection: _native.Connection, task: _native.Task, request_id: str, progress: Progress
) -> None:
    poll, polled, done, detail = None, 0.0, None, ""
    while not task.wait(TURN):
        if not progress.is_due():
            continue
        if poll is None and time.monotonic() > polled + POLL:
            poll, polled = connection.jobs(), time.monotonic()
        elif poll is not None and poll.wait(0):
            with suppress(Error):
                for job in result(poll):
                    if job["request_id"] == request_id and job["done"] is not None:
                        done = job["done"]
                        detail = f"{done:.0%}, about {job['seconds_left'] or 0:,.0f} s left"
            poll = None
        progress.show("Running", done, detail)


def cancel(
    connection: _native.Connection, task: _native.Task | None, request_id: str
) -> Interrupted:
    if task is not None:
        task.stop()  # A request that has not left yet never will.
    cancelling = connection.cancel(request_id, insist=True)
    with suppress(KeyboardInterrupt):
        wait_for_any([cancelling] if task is None else [task, cancelling])
    is_cancelled, answer = cancelling.wait(0), None
    cancelling.stop()
    if task is not None and task.wait(0):
        try:
            answer = Answer(*result(task))
        except VerificationError:
            raise
        except Error as error:
            is_cancelled |= isinstance(error, InputError) or str(error) == "stopped"
    if answer is not None:
        message = "too late to cancel, so it was charged; this exception's `answer` has the answer"
    elif is_cancelled:
        message = "cancelled; nothing was charged"
    else:
        message = "the AS has not confirmed, so the query may still be charged"
    if answer is not None or not is_cancelled:
        message += f". Ask again with request_id={request_id!r}, and it is charged at most once"
    interrupted = Interrupted(message)
    interrupted.request_id, interrupted.answer = request_id, answer
    return interrupted


def wait_for_any(tasks: list[_native.Task]) -> None:
    deadline = time.monotonic() + GRACE
    while time.monotonic() < deadline and not any(task.wait(TURN) for task in tasks):
        pass
