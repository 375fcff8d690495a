"""Ctrl-C, SIGTERM and a closed terminal all unwind a command in the same way."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

# `timeout` and impatient fingers send a signal twice, and the second would cut the tidying short.
_SECONDS_DEAF = 5


class Interrupted(BaseException):
    def __init__(self, number: int) -> None:
        self.number = number
        self.cause = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Raise `Interrupted` at a signal, whatever libraries make of it on its way up."""
    received: list[int] = []
    deaf_until = 0.0

    def interrupt(number: int, _: object) -> None:
        nonlocal deaf_until
        if time.monotonic() > deaf_until:
            deaf_until = time.monotonic() + _SECONDS_DEAF
            received.append(number)
            raise Interrupted(number)

    def raise_again(unraisable: Any) -> None:
        """Python drops what is raised in a finalizer, or in a callback from compiled code."""
        nonlocal deaf_until
        if not isinstance(unraisable.exc_value, Interrupted):
            report_unraisable(unraisable)
            return
        deaf_until = 0.0
        threading.Timer(0.05, signal.raise_signal, received[-1:]).start()

    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number and signal.getsignal(number) not in (signal.SIG_IGN, None):  # as by nohup
                handlers[number] = signal.signal(number, interrupt)
    report_unraisable, sys.unraisablehook = sys.unraisablehook, raise_again
    try:
        yield
    except Exception:
        if received:
            raise Interrupted(received[0]) from None
        raise
    finally:
        sys.unraisablehook = report_unraisable
        for number, handler in handlers.items():
            signal.signal(number, handler)
