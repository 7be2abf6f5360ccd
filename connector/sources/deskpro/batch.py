"""Many GETs in one call to /batch."""

import threading
from collections.abc import Sequence
from typing import Any, Literal

from connector.errors import Refused, Unreachable
from connector.http.client import Client
from connector.sources.deskpro.envelope import batch_items, item_status

# Items run in sequence on the server, so a batch must stay short enough not to time out.
SIZE = 50
_ALWAYS_THERE = "/tickets?count=1"
Form = Literal["wrapped", "bare", "none"]


class Batcher:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._form: Form = "wrapped"
        self._form_known = False
        self._size = SIZE
        self._lock = threading.Lock()

    @property
    def available(self) -> bool:
        return self._form != "none"

    def get(self, urls: Sequence[str]) -> dict[str, Any] | None:
        """The items that were answered, by URL, or None if one of the routes is unknown."""
        if len(urls) > self._size:
            halves = [self.get(urls[: len(urls) // 2]), self.get(urls[len(urls) // 2 :])]
            return None if None in halves else {u: i for h in halves for u, i in (h or {}).items()}
        form = self._form
        if form == "none":
            return {}
        try:
            items = self._post(urls, form)
        except Unreachable:
            if len(urls) == 1:
                return {}
            self._size = min(self._size, len(urls) // 2)
            return self.get(urls) if self._size >= SIZE // 10 else {}
        if items is None and self._find_form() != form:
            return self.get(urls)
        return items

    def _post(self, urls: Sequence[str], form: Form) -> dict[str, Any] | None:
        by_key = {f"r{number}": url for number, url in enumerate(urls)}
        asked = {key: {"method": "GET", "url": f"/api/v2{url}"} for key, url in by_key.items()}
        body = {"requests": asked} if form == "wrapped" else asked
        try:
            items = self._client.request(
                "/batch", lambda reply: batch_items(reply.json()), json=body, attempts=3
            )
        except Refused:
            return None
        answered = {url: items[key] for key, url in by_key.items() if item_status(items.get(key))}
        self._form_known |= bool(answered)
        return answered or None

    def _find_form(self) -> Form:
        """A refusal means an unknown route only if the server does take batches of this form."""
        with self._lock:
            forms: tuple[Form, ...] = ("wrapped", "bare")
            if not self._form_known:
                self._form = next((f for f in forms if self._post([_ALWAYS_THERE], f)), "none")
                self._form_known = True
            return self._form
