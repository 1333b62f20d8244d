"""Progress of long jobs, on standard error."""

import sys
import time
from typing import Any, Self

_QUIET_SECONDS = 2.0
_SECONDS_PER_LINE = 5.0
_SECONDS_PER_FRAME = 0.1


class Progress:
    """A bar in a terminal or in Jupyter, and a line now and then in a log.

    With `show=None` it appears only once the job has taken two seconds, and only to a person.
    """

    def __init__(self, what: str, total: int | None = None, show: bool | None = None) -> None:
        self._what, self._total = what, total
        self._watched = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._wanted = self._watched if show is None else show
        self._next = time.monotonic() + (0 if show else _QUIET_SECONDS)
        self._bar: Any = None
        self._unsaid = ""

    def __enter__(self) -> Self:
        self.update(0, "starting")
        return self

    def update(self, done: int, note: str = "") -> None:
        if not self._wanted:
            return
        share = f"{done:,}/{self._total:,}" if self._total else f"step {done}"
        self._unsaid = f"{self._what}: {share} {note}".rstrip()
        if time.monotonic() < self._next:
            return
        self._next = time.monotonic() + (_SECONDS_PER_FRAME if self._watched else _SECONDS_PER_LINE)
        if not self._watched:
            print(self._unsaid, file=sys.stderr)
            self._unsaid = ""
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(desc=self._what, total=self._total, initial=done, leave=False, unit="")
        self._bar.set_postfix_str(note, refresh=False)
        self._bar.update(done - self._bar.n)

    def __exit__(self, *error: object) -> None:
        if self._bar is not None:
            self._bar.close()
        elif self._unsaid and not self._watched:
            print(self._unsaid, file=sys.stderr)
