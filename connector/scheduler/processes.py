"""Runs each task in a process of its own, which returns its memory and can be ended if it hangs."""

import json
import os
import queue
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import IO, Any

from connector.errors import ConnectorError, Stopped
from connector.scheduler.child import STOP_GRACE


class Crashed(ConnectorError):
    """The child gave no result."""


def run_child(*arguments: str, stop: threading.Event, patience: float) -> dict[str, Any]:
    """The child's result. It is ended after `patience` seconds without progress."""
    if stop.is_set():
        raise Stopped("stopped")
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "connector.scheduler.child", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            # Ctrl-C then reaches only the scheduler, which stops its children in order.
            start_new_session=True,
        )
    except OSError as error:
        raise Crashed(f"cannot start a process: {error.strerror}") from None
    assert process.stdin and process.stdout
    lines: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    threading.Thread(target=_forward, args=(process.stdout, lines), daemon=True).start()
    try:
        last_line = _last_line(lines, stop, patience)
    finally:
        process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(STOP_GRACE)
        process.kill()
        process.wait()
    try:
        result: dict[str, Any] = json.loads(last_line)
    except ValueError:
        code = process.returncode
        how = f"was killed by signal {-code}" if code < 0 else f"ended with exit code {code}"
        raise Crashed(f"its process {how}") from None
    if "crash" in result:
        raise Crashed(result["crash"])
    return result


def _forward(output: IO[bytes], lines: "queue.SimpleQueue[bytes | None]") -> None:
    with output:
        for line in output:
            lines.put(line)
    lines.put(None)


def _last_line(
    lines: "queue.SimpleQueue[bytes | None]", stop: threading.Event, patience: float
) -> bytes:
    last, heard = b"", time.monotonic()
    while not stop.is_set():
        try:
            line = lines.get(timeout=0.1)
        except queue.Empty:
            if time.monotonic() - heard > patience:
                raise Crashed(f"it made no progress for {patience:.0f} s, and was ended") from None
            continue
        if line is None:
            return last
        last, heard = line if line.strip() else last, time.monotonic()
    raise Stopped("stopped")
