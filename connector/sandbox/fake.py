"""What the fakes have in common: a clock, a quota, a request log and a way to inject trouble."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import format_datetime
from typing import Self

from connector.sandbox.server import Server
from connector.sandbox.wire import Request, Response

# Runs before each request. It may change the data, or answer in the API's place.
Hook = Callable[[Request], Response | None]


@dataclass
class Quota:
    """A fixed window that restarts at the first call after it has expired."""

    limit: int
    seconds: float = 3600
    used: int = 0
    resets_at: float = 0
    refused: int = 0

    def take(self, now: float) -> bool:
        if now >= self.resets_at:
            self.used, self.resets_at = 0, now + self.seconds
        if self.used >= self.limit:
            self.refused += 1
            return False
        self.used += 1
        return True


class Fake(ABC):
    """One vendor's API. Serves on a free loopback port inside `with`.

    Hold `lock` to change its data from outside while a client is reading.
    """

    def __init__(self, clock: Callable[[], float] = time.time) -> None:
        self.clock = clock
        self.skew = 0.0
        self.latency = 0.0
        self.quota: Quota | None = None
        self.hooks: list[Hook] = []
        self.requests: list[Request] = []
        self.lock = threading.RLock()
        self._server: Server | None = None

    @abstractmethod
    def answer(self, request: Request) -> Response:
        """The vendor's reply, auth and quota included."""

    @abstractmethod
    def settings(self) -> dict[str, object]:
        """A `[sources.NAME]` table that reaches this fake."""

    @abstractmethod
    def live_a_little(self) -> None:
        """A few of the inserts and edits that an ordinary hour brings."""

    def now(self) -> datetime:
        return datetime.fromtimestamp(self.clock() + self.skew, UTC)

    @property
    def url(self) -> str:
        if self._server is None:
            raise RuntimeError("the sandbox is not serving; use it in a `with` block")
        return self._server.url

    def __enter__(self) -> Self:
        self._server = Server(self._respond)
        return self

    def __exit__(self, *_: object) -> None:
        if self._server is not None:
            self._server.close()

    def _respond(self, request: Request) -> Response:
        if self.latency:
            time.sleep(self.latency)
        with self.lock:
            self.requests.append(request)
            injected = (hook(request) for hook in list(self.hooks))
            response = next(filter(None, injected), None) or self.answer(request)
            headers = {"Date": format_datetime(self.now(), usegmt=True), **response.headers}
            # Encoded under the lock, as the body shares records with the live data.
            return Response(response.status, response.encoded(), headers, response.mishap)
