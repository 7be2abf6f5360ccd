"""Getting pages of Deskpro's lists, through batches wherever several are wanted."""

from abc import ABC
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import urlencode

from connector.errors import BadReply, Refused, SourceError
from connector.http.client import Client
from connector.records.columns import Record
from connector.sources.api import Api, fill
from connector.sources.deskpro import batch
from connector.sources.deskpro.envelope import Listed, item_status, listed
from connector.streams import offsets
from connector.streams.reading import Id, Page
from connector.streams.stream import Stream

PAGE = 200
SMALLEST_PAGE = 25
# A route that was absent is looked for again after this long, in case of an upgrade.
ABSENT_FOR = 24 * 3600
Params = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Ask:
    """One page of one list."""

    stream: Stream
    params: Params = ()
    parent: Id | None = None
    page: int = 1
    count: int | None = None


class Lists(Api, ABC):
    parents_per_request = batch.SIZE
    ids_per_request = PAGE

    def __init__(self, client: Client, concurrency: int) -> None:
        super().__init__(client, concurrency)
        self._batcher = batch.Batcher(client)
        self._fetched: dict[Ask, Listed | Refused] = {}
        self._page_sizes: dict[str, int] = {}

    def page_size(self, stream: Stream) -> int:
        return self._page_sizes.get(stream.name, PAGE)

    def get(self, ask: Ask) -> Listed:
        found = self._fetched.pop(ask, None) or self._get_directly(ask)
        if isinstance(found, Refused):
            raise found
        if found.per_page and found.more and found.per_page < self._count(ask):
            self._page_sizes[ask.stream.name] = found.per_page
        return found

    def by_position(self, ask: Ask) -> offsets.Fetch:
        """Pages overlap by the choice of `page` and `count`, as `offset` is undocumented."""

        def fetch(offset: int) -> Page:
            number, size = offsets.aligned(offset, self.page_size(ask.stream))
            found = self.get(replace(ask, page=number, count=size) if offset else ask)
            start = (number - 1) * (found.per_page or size)
            return Page(found.records, found.more, found.total, start)

        return fetch

    def read_list(self, stream: Stream, parent: Id) -> list[Record]:
        return offsets.read_all(self.by_position(Ask(stream, parent=parent)))

    def read_children(self, stream: Stream, parents: Sequence[Id]) -> dict[Id, Any]:
        self.fetch_ahead([Ask(stream, parent=parent) for parent in parents])
        return super().read_children(stream, parents)

    def fetch_ahead(self, asks: Sequence[Ask]) -> None:
        """What a batch does not settle is left to a request of its own, with its retries."""
        wanted = [ask for ask in asks if ask not in self._fetched and self._route(ask.stream)]
        for start in range(0, len(wanted), batch.SIZE):
            self._batch(wanted[start : start + batch.SIZE])

    def _batch(self, asks: Sequence[Ask]) -> None:
        by_url = {self._url(ask, route): ask for ask in asks if (route := self._route(ask.stream))}
        if len(by_url) < 2 or not self._batcher.available:
            return
        items = self._batcher.get(list(by_url))
        if items is None:
            self._split(list(by_url.values()))
            return
        for url, item in items.items():
            ask, status = by_url[url], item_status(item) or 0
            try:
                if 200 <= status < 300:
                    self._fetched[ask] = self._listed(ask, item)
            except BadReply:
                continue
            lasting = status in (404, 405, 410) or (status == 403 and "limit" not in str(item))
            if lasting and not ask.stream.other_paths:
                said = self.client.redact(item.get("message") or "")[:300]
                path = url.partition("?")[0]
                self._fetched[ask] = Refused(f"{path} answered HTTP {status}: {said}", status)

    def _split(self, asks: list[Ask]) -> None:
        """One unknown route has failed the whole batch. Find it, and remember it as absent."""
        streams = list(dict.fromkeys(ask.stream for ask in asks))
        if len(streams) > 1:
            first = streams[: len(streams) // 2]
            self._batch([ask for ask in asks if ask.stream in first])
            self._batch([ask for ask in asks if ask.stream not in first])
        elif self._is_unknown(asks[0], self._route(streams[0]) or ""):
            self._batch(asks)

    def _is_unknown(self, ask: Ask, route: str) -> bool:
        """A 404 alone may mean that the parent has gone. With a failed batch, it does not."""
        try:
            self._fetched[ask] = self._request(ask, route)
        except Refused as error:
            if error.status in (404, 405, 410):
                self._remember_absent(route)
                return True
        except SourceError:
            pass  # met again, and reported, when the list is read
        return False

    def _get_directly(self, ask: Ask) -> Listed:
        stream = ask.stream
        while route := self._route(stream):
            try:
                return self._request(ask, route)
            except Refused as error:
                if error.status == 404 and ask.page > 1:
                    return Listed([])  # past the last page
                if error.malformed and self._shrink_page(ask, error):
                    ask = replace(ask, count=None, page=1) if ask.page == 1 else ask
                elif error.status == 404 and self._route_is_missing(ask, route):
                    self._remember_absent(route)
                else:
                    raise
        raise Refused(f"this helpdesk has no {stream.path}", 404)

    def _route_is_missing(self, ask: Ask, route: str) -> bool:
        if ask.stream.core:
            return False
        if ask.parent is None:
            return True
        return self._batcher.available and self._batcher.get([self._url(ask, route)]) is None

    def _shrink_page(self, ask: Ask, error: Refused) -> bool:
        size = self.page_size(ask.stream)
        if ask.page > 1 or size <= SMALLEST_PAGE or "count" not in str(error).partition("HTTP")[2]:
            return False
        self._page_sizes[ask.stream.name] = size // 2
        return True

    def _request(self, ask: Ask, route: str) -> Listed:
        return self.client.request(
            fill(route, id=ask.parent),
            lambda reply: self._listed(ask, reply.json()),
            self._params(ask),
        )

    def _listed(self, ask: Ask, body: Any) -> Listed:
        stream = ask.stream
        return listed(body, key=stream.field(stream.key[-1]), page=ask.page, count=self._count(ask))

    def _route(self, stream: Stream) -> str | None:
        absent, now = self.quirks.get("absent", {}), self.client.clock.now()
        routes = (stream.path, *stream.other_paths)
        return next((r for r in routes if now - absent.get(r, 0) > ABSENT_FOR), None)

    def _remember_absent(self, route: str) -> None:
        self.quirks["absent"] = self.quirks.get("absent", {}) | {route: self.client.clock.now()}

    def _count(self, ask: Ask) -> int:
        return ask.count or self.page_size(ask.stream)

    def _params(self, ask: Ask) -> Params:
        paging = (("page", str(ask.page)),) if ask.page > 1 else ()
        return (*ask.stream.params, *ask.params, ("count", str(self._count(ask))), *paging)

    def _url(self, ask: Ask, route: str) -> str:
        return f"{fill(route, id=ask.parent)}?{urlencode(self._params(ask))}"
