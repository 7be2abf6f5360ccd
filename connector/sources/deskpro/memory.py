"""What earlier runs learnt about the server. It is forgotten after a day, in case of an upgrade."""

from typing import Any

from connector.sources.api import Api

KEPT_FOR = 24 * 3600


class Memory:
    def __init__(self, api: Api) -> None:
        self._api = api

    def get(self, name: str, default: Any = None) -> Any:
        known = self._api.quirks.get(name)
        is_fresh = known and abs(self._api.client.clock.now() - known[1]) < KEPT_FOR
        return known[0] if known and is_fresh else default

    def put(self, name: str, value: Any) -> None:
        self._api.quirks[name] = [value, int(self._api.client.clock.now())]

    def forget(self, name: str) -> None:
        self._api.quirks.pop(name, None)
