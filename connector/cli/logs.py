"""Sends our log to stderr, and keeps the libraries' logs out of it."""

import logging
import os
import threading
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from connector.cli.terminal import Terminal
from connector.clock import iso

DEBUG = "CONNECTOR_DEBUG"
log = logging.getLogger("connector")
# These may print URLs, credentials and tracebacks. What matters in them reaches us as an error.
_SILENCED = ("dlt", "httpx")


class _Handler(logging.Handler):
    def __init__(self, terminal: Terminal) -> None:
        super().__init__()
        self._terminal = terminal

    def emit(self, record: logging.LogRecord) -> None:
        serious = record.levelno >= logging.WARNING
        level = f"{record.levelname.lower()}: " if serious else ""
        # One record is one line, so that API text cannot pose as another.
        message = " ".join(self._terminal.redact(record.getMessage()).splitlines())
        if record.exc_info and os.environ.get(DEBUG):
            message += "\n" + "".join(traceback.format_exception(record.exc_info[1]))
        # A log on a full disk must not stop a load.
        with suppress(OSError):
            self._terminal.tell(f"{iso(record.created)} {level}{message}", "yellow" * serious)


def _reject(record: logging.LogRecord) -> bool:
    return False


def _log_thread_failure(failure: threading.ExceptHookArgs) -> None:
    log.error("unexpected %s: %s", failure.exc_type.__name__, failure.exc_value)


@contextmanager
def logging_to(terminal: Terminal) -> Iterator[None]:
    handler, sink = _Handler(terminal), logging.NullHandler()
    level, propagate, thread_hook = log.level, log.propagate, threading.excepthook
    log.addHandler(handler)
    log.setLevel(logging.DEBUG if os.environ.get(DEBUG) else logging.INFO)
    log.propagate = False
    threading.excepthook = _log_thread_failure
    # With no handler at all, Python prints other libraries' warnings itself.
    logging.root.addHandler(sink)
    for name in _SILENCED:
        logging.getLogger(name).addFilter(_reject)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda *args, **kwargs: None
            yield
    finally:
        for name in _SILENCED:
            logging.getLogger(name).removeFilter(_reject)
        logging.root.removeHandler(sink)
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate, threading.excepthook = propagate, thread_hook
