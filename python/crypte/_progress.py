"""One line of progress, on a terminal or in a notebook, that goes away at the end."""

import sys
import time
from typing import Any

# A call that ends sooner shows nothing.
DELAY = 0.5
BAR_WIDTH = 30


class Progress:
    def __init__(self, wanted: bool | None) -> None:
        self._wanted = wanted
        self._started = time.monotonic()
        self._shown = ""
        self._cell: Any = None

    def is_due(self) -> bool:
        if time.monotonic() - self._started < DELAY:
            return False
        if self._wanted is None:
            return in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
        return self._wanted

    def show(self, stage: str, done: float | None = None, detail: str = "") -> None:
        bar = "" if done is None else f" [{'=' * int(min(done, 1) * BAR_WIDTH):{BAR_WIDTH}}]"
        seconds = int(time.monotonic() - self._started)
        self._draw(f"{stage}{bar} {detail}".rstrip() + f" ({seconds} s)")

    def clear(self) -> None:
        self._draw("")

    def _draw(self, line: str) -> None:
        if line == self._shown:
            return
        if in_notebook():
            content = {"text/plain": line} if line else {}
            if self._cell is None:
                display = sys.modules["IPython.display"].display
                self._cell = display(content, raw=True, display_id=True)
            else:
                self._cell.update(content or {"text/plain": ""}, raw=True)
        else:
            try:
                sys.stderr.write(f"\r{line:{len(self._shown)}}" + ("" if line else "\r"))
                sys.stderr.flush()
            except (AttributeError, OSError, ValueError):
                # A closed stderr must not cost the user an answer that was paid for.
                pass
        self._shown = line


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    has_kernel = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return has_kernel and "IPython.display" in sys.modules
