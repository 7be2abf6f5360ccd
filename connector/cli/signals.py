"""Ctrl-C and SIGTERM ask a run to stop. A second one ends the process at once."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from connector.cli.logs import log

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SHOW_CURSOR = b"\x1b[?25h\n"


@contextmanager
def stop_on_signals() -> Iterator[threading.Event]:
    """Gives the event for `Runtime.stop`."""
    stop = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def announce() -> None:
        stop.set()
        log.warning("stopping: saving what has been read (Ctrl-C again to end at once)")

    def first(number: int, frame: FrameType | None) -> None:
        for each in _SIGNALS:
            signal.signal(each, _end_now)
        # The interrupted code may hold the lock of the event or of the console.
        threading.Thread(target=announce, daemon=True).start()

    previous = {number: signal.signal(number, first) for number in _SIGNALS}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _end_now(number: int, frame: FrameType | None) -> None:
    if os.isatty(2):
        os.write(2, _SHOW_CURSOR)
    os._exit(128 + number)
