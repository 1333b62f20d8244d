"""Say so when compiling keeps the user waiting."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Iterator

_PATIENCE = 2.0  # seconds
_PAUSE = 1.0  # seconds between compilations that end one wait
_MESSAGE = "jdsge is compiling, which takes a while. Later calls like this one will be quick."


class _Wait:
    """Compilations that follow each other closely. Each wait gets at most one notice."""

    def __init__(self) -> None:
        self.waited, self.ended, self.said = 0.0, -math.inf, False
        self.under_way = 0  # compilations, in any thread

    def say(self) -> None:
        if not self.said:
            self.said = True
            logging.getLogger("jdsge").warning(_MESSAGE)


_wait = _Wait()


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Around a call that may compile."""
    global _wait
    began = time.monotonic()
    wait = _wait = _wait if _wait.under_way or began - _wait.ended < _PAUSE else _Wait()
    wait.under_way += 1
    timer = threading.Timer(max(_PATIENCE - wait.waited, 0), wait.say)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        wait.under_way -= 1
        wait.ended = time.monotonic()
        wait.waited += wait.ended - began
