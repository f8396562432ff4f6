"""SIGINT and SIGTERM as an exception, so that whatever is half written is removed."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator

STOPS = (signal.SIGINT, signal.SIGTERM)
_received: list[int] = []


class Interrupted(BaseException):
    """Not an `Exception`: nothing may take it for the failure of one image."""

    def __init__(self, number: int) -> None:
        self.name = signal.Signals(number).name
        self.exit_status = 128 + number
        super().__init__(f"stopped by {self.name}.")


@contextlib.contextmanager
def raising() -> Iterator[None]:
    """Within the block the first signal raises `Interrupted`, and a second ends the process."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.signal(number, _stop) for number in STOPS}
    try:
        yield
        check()
    except Exception:
        check()
        raise
    finally:
        _received.clear()
        for number, handler in before.items():
            signal.signal(number, handler)


def check() -> None:
    """Raise again what a finaliser or a library may have swallowed. Any thread may call it."""
    if _received:
        raise Interrupted(_received[0])


@contextlib.contextmanager
def held() -> Iterator[None]:
    """Keep the signals waiting until the block ends."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOPS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _stop(number: int, _: object) -> None:
    if _received:
        os._exit(128 + _received[0])
    _received.append(number)
    raise Interrupted(number)
