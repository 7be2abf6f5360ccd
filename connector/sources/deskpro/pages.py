"""Getting single pages of Deskpro's lists, through batches wherever several are wanted."""

from abc import ABC
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

from connector.errors import BadReply, Paused, Refused, SourceError
from connector.http.client import Client
from connector.records import jsontext
from connector.sources.api import Api, fill
from connector.sources.deskpro.batch import Batcher
from connector.sources.deskpro.envelope import Listed, item_status, listed, wait_reason
from connector.sources.deskpro.memory import Memory
from connector.streams.reading import Id
from connector.streams.stream import Stream

PAGE = 200
SMALLEST_PAGE = 25
# A refused batch is tried again in groups of this many routes, to find the unknown ones.
GROUP = 7
Params = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Ask:
    """One page of one list."""

    stream: Stream
    params: Params = ()
    parent: Id | None = None
    page: int = 1
    count: int | None = None


class Pages(Api, ABC):
    def __init__(self, client: Client, concurrency: int) -> None:
        super().__init__(client, concurrency)
        self.memory = Memory(self)
        self.batcher = Batcher(client, self.memory)
        # Streams that have answered in this run.
        self.served: set[Stream] = set()
        self._fetched: dict[Ask, Listed | Refused] = {}
        self._looked_for: set[Stream] = set()
        self._spoil_batches: set[Stream] = set()

    def page_size(self, stream: Stream) -> int:
        return int(self.memory.get(f"page size {stream.name}", PAGE))

    def set_page_size(self, stream: Stream, size: int) -> None:
        self.memory.put(f"page size {stream.name}", size)

    def get(self, ask: Ask) -> Listed:
        count = self._count(ask)
        found = self._fetched.pop(ask, None) or self._get_directly(ask)
        if isinstance(found, Refused):
            raise found
        if found.more and 0 < (size := found.per_page or len(found.records)) < count:
            self.set_page_size(ask.stream, size)
        return found

    def route(self, stream: Stream) -> str:
        """Empty if the server has this list under none of its names."""
        routes = (stream.path, *stream.other_paths)
        route = next((r for r in routes if not self.memory.get(f"absent {r}")), "")
        if route or stream.name not in self.insisted or stream in self._looked_for:
            return route
        for route in routes:
            self.memory.forget(f"absent {route}")
        return stream.path

    def remember_absent(self, stream: Stream, route: str) -> None:
        self._looked_for.add(stream)
        self.memory.put(f"absent {route}", True)

    def fetch_ahead(self, asks: Sequence[Ask]) -> None:
        """What a batch does not settle is left to a request of its own, with its retries."""
        left, waits, cut_short = list(asks), 0, 0
        try:
            while len(left := [ask for ask in left if self._may_batch(ask)]) > 1:
                if (size := self.batcher.size) == 1:
                    return
                batch, left = left[:size], left[size:]
                reasons = self._send(batch)
                if reasons is None:
                    self._find_fault(batch)
                elif reasons:
                    served = len(reasons) < len(batch)
                    waits, cut_short = 0 if served else waits + 1, len(batch) if served else 0
                    if waits > 1:
                        return  # single requests wait longer each time, and batches would not
                    self.client.limiter.refused(reasons[0], None)
                elif self.batcher.size >= size:
                    continue
                left = batch + left
        except Paused:
            if cut_short:
                # Each item counts against the quota, which may be too small for a whole batch.
                self.batcher.stay_below(cut_short)
            raise

    def _may_batch(self, ask: Ask) -> bool:
        is_settled = ask in self._fetched or ask.stream in self._spoil_batches
        return not is_settled and bool(self.route(ask.stream))

    def _send(self, asks: Sequence[Ask]) -> list[str] | None:
        """Why each item that has to wait does, or None if the whole batch was refused."""
        by_url = {self._url(ask): ask for ask in asks}
        items = self.batcher.get(list(by_url))
        if items is None:
            return None
        reasons = []
        for url, item in items.items():
            ask, status = by_url[url], item_status(item) or 0
            if 200 <= status < 300:
                try:
                    self._fetched[ask] = self.parse(ask, item)
                except BadReply:
                    continue
            elif reason := wait_reason(status, jsontext.dumps(item).encode()):
                reasons.append(reason)
            elif status == 404 and ask.page > 1:
                self._fetched[ask] = Listed([])
            elif status in (403, 405, 410) or (status == 404 and not ask.stream.other_paths):
                said = self.client.redact(item.get("message") or "")[:300]
                path = url.partition("?")[0]
                self._fetched[ask] = Refused(f"{path} answered HTTP {status}: {said}", status)
        return reasons

    def _find_fault(self, batch: Sequence[Ask]) -> None:
        """One unknown route fails a whole batch. If there is none, the batch was too long."""
        firsts = list({ask.stream: ask for ask in reversed(batch)}.values())[::-1]
        routes = {ask.stream: self.route(ask.stream) for ask in firsts}
        for start in range(0, len(firsts), GROUP):
            group = firsts[start : start + GROUP]
            if len(firsts) <= GROUP or self._send(group) is None:
                for ask in group:
                    self._try_alone(ask)
        if all(
            route and self.route(stream) == route and stream not in self._spoil_batches
            for stream, route in routes.items()
        ):
            self.batcher.stay_below(len(batch))

    def _try_alone(self, ask: Ask) -> None:
        try:
            self._fetched[ask] = self._get_directly(ask)
        except SourceError as error:
            if isinstance(error, Refused):
                self._fetched[ask] = error
            if not isinstance(error, Refused) or error.status != 404:
                self._spoil_batches.add(ask.stream)

    def _get_directly(self, ask: Ask) -> Listed:
        stream = ask.stream
        refusal = Refused(f"this helpdesk has no {stream.path} (HTTP 404)", 404)
        while route := self.route(stream):
            try:
                return self.client.request(
                    fill(route, id=ask.parent),
                    lambda reply: self.parse(ask, reply.json()),
                    self._params(ask),
                )
            except Refused as error:
                if error.status == 404 and ask.page > 1:
                    return Listed([])  # past the last page
                if error.status == 404 and self._is_unknown(ask):
                    self.remember_absent(stream, route)
                elif not (error.malformed and self._shrink_page(ask, error)):
                    raise
                refusal = error
        raise refusal

    def _is_unknown(self, ask: Ask) -> bool:
        """A 404 may mean that the parent has gone, but that would not fail a batch."""
        return ask.parent is None or self.batcher.get([self._url(ask)]) is None

    def _shrink_page(self, ask: Ask, error: Refused) -> bool:
        size = self.page_size(ask.stream)
        if ask.count or size <= SMALLEST_PAGE or "count" not in str(error).partition("HTTP")[2]:
            return False
        self.set_page_size(ask.stream, size // 2)
        return True

    def parse(self, ask: Ask, body: Any) -> Listed:
        stream = ask.stream
        key = stream.field(stream.key[-1])
        found = listed(body, key=key, page=ask.page, count=self._count(ask))
        self.served.add(stream)
        return found

    def _count(self, ask: Ask) -> int:
        return ask.count or self.page_size(ask.stream)

    def _params(self, ask: Ask) -> Params:
        paging = (("page", str(ask.page)),) if ask.page > 1 else ()
        return (*ask.stream.params, *ask.params, ("count", str(self._count(ask))), *paging)

    def _url(self, ask: Ask) -> str:
        path = fill(self.route(ask.stream) or ask.stream.path, id=ask.parent)
        return f"{path}?{urlencode(self._params(ask))}"
