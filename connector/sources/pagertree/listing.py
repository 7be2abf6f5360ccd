"""What both API versions share: requests for pages and records, and what they teach."""

import threading
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from connector.errors import AuthError, Refused, SourceError, Unreachable, Unsupported
from connector.http.client import ATTEMPTS, Client, Params
from connector.http.reply import Reply
from connector.records.columns import Record
from connector.sources.api import Api, Survey, fill
from connector.sources.pagertree.envelope import page_in, record_in
from connector.streams import offsets
from connector.streams.reading import Cursor, Id, Page, Query, Step
from connector.streams.stream import AsOccurred, ChangedSince, Stream

T = TypeVar("T")

# From the documented maximum down to the documented default.
PAGE_SIZES = (100, 50, 25, 20, 10)
FAR_AHEAD = 4e9
# Past this many lists that name no account, the others will not either.
_MOST_NAMELESS = 2


@dataclass(frozen=True)
class Filter:
    field: str
    op: str
    value: str


class Listing(Api):
    account_field: str
    created_field: str
    # The fields that a list can be paged by, the best first.
    key_fields: tuple[str, ...]
    # Lists whose first row tells the account.
    identifying_paths: tuple[str, ...]
    has_between = False

    def __init__(self, client: Client, concurrency: int) -> None:
        super().__init__(client, concurrency)
        self.page_size = PAGE_SIZES[0]
        self._size_works = False
        self._first_pages: dict[object, list[Record]] = {}
        self._shared: dict[str, Step] = {}
        self._sharing = threading.Lock()

    @abstractmethod
    def newest_first(self, field: str) -> list[tuple[str, str]]: ...

    @abstractmethod
    def time_text(self, millis: int) -> str:
        """A time as a filter takes it."""

    def switch_time_form(self, path: str, field: str, sent: str) -> bool:
        """Whether the server refuses times written like `sent`, and takes another form."""
        return False

    def identify(self) -> str | None:
        forbidden: list[Refused] = []
        broken: Unreachable | None = None
        nameless = 0
        for path in self.identifying_paths:
            try:
                rows = self.page(path, limit=1, attempts=1 if broken else ATTEMPTS).records
            except Unreachable as error:
                # One list that is broken must not stop the others. Two mean that the server is.
                if broken:
                    raise broken from None
                broken = error
                continue
            except Refused as error:
                if not error.absent:
                    raise
                forbidden += [error] * (error.status == 403)
                continue
            if rows and rows[0].get(self.account_field):
                return str(rows[0][self.account_field])
            nameless += bool(rows)
            if nameless == _MOST_NAMELESS:
                break
        if len(forbidden) == len(self.identifying_paths):
            remedy = self.client.auth.remedy
            raise AuthError(f"the credentials were refused ({forbidden[0]}); {remedy}")
        return None

    def page(
        self,
        path: str,
        filters: Sequence[Filter] = (),
        params: Params = (),
        *,
        limit: int | None = None,
        start: int = 0,
        json: Any = None,
        attempts: int = ATTEMPTS,
    ) -> Page:
        """Without a `limit`, the largest page that the server accepts."""
        query = [*params, *((f.field, f.value) for f in filters)]
        if ops := ",".join(f"{f.field}:{f.op}" for f in filters if f.op != "equals"):
            query.append(("ops", ops))

        def ask(size: int) -> Page:
            def parse(reply: Reply) -> Page:
                if reply.status == 501:
                    raise Refused(f"{path} answered HTTP 501: not implemented", 405)
                return page_in(reply, size, start)

            sized = [("limit", str(size)), *query]
            return self.client.request(
                path, parse, sized, json=json, also=(501,), attempts=attempts
            )

        return ask(limit) if limit else self._largest(ask)

    def _largest(self, ask: Callable[[int], Page]) -> Page:
        size, trusted = self.page_size, self._size_works
        try:
            page = ask(size)
        except Refused as error:
            if trusted or not error.malformed or size == PAGE_SIZES[-1]:
                raise
            page = ask(PAGE_SIZES[-1])  # raises if the size was not the trouble
            for size in PAGE_SIZES[1:-1]:
                with suppress(Refused):
                    page = ask(size)
                    break
            else:
                size = PAGE_SIZES[-1]
        self.page_size, self._size_works = min(size, self.page_size), True
        return page

    def accepts(self, path: str, filters: Sequence[Filter] = (), params: Params = ()) -> bool:
        try:
            self.page(path, filters, params, limit=1)
        except Refused as error:
            if not error.malformed:
                raise
            return False
        return True

    def one(self, path: str, params: Params = ()) -> Record:
        return self.client.request(path, record_in, params)

    def lacking(self, stream: Stream) -> list[str]:
        return sorted(feature for name, feature in self._lacking.copy() if name == stream.name)

    def do_without(self, stream: Stream, features: Iterable[str]) -> None:
        """As `give_up`, where there is nothing to tell the user."""
        self._lacking.update((stream.name, feature) for feature in features)

    def route(self, stream: Stream) -> str:
        known = self.quirks.get(f"route:{stream.name}")
        return str(known) if known in stream.other_paths else stream.path

    def at_route(self, stream: Stream, read: Callable[[str], T]) -> T:
        """Read the list under whichever of its names this server knows."""
        route = self.route(stream)
        try:
            return read(route)
        except Refused as error:
            if error.status != 404:
                raise
            for other in (stream.path, *stream.other_paths):
                with suppress(Refused):
                    if other != route and self.accepts(other):
                        break
            else:
                raise
        self.quirks[f"route:{stream.name}"] = other
        return read(other)

    def once(self, stream: Stream, read: Callable[[], Step]) -> Step:
        """The start of a list that other streams need too. If it is all, it is asked for once."""
        with self._sharing:
            step = self._shared.get(stream.name) or read()
            if not step.following:
                self._shared[stream.name] = step
            return replace(step)

    def ids_of(self, stream: Stream) -> list[Id]:
        return list(dict.fromkeys(r["id"] for r in self._drain(stream, Query()) if r.get("id")))

    def is_gone(self, stream: Stream, key: Id) -> bool:
        """Whether a 404 under a record means that it was deleted a moment ago."""
        self._shared.pop(stream.name, None)
        return key not in self.ids_of(stream)

    def _drain(self, stream: Stream, query: Query, most_steps: int = -1) -> list[Record]:
        records: list[Record] = []
        todo: list[Cursor] = [{}]
        while todo and most_steps:
            step = self.read(stream, query, todo.pop(0))
            records += step.records
            todo += step.following
            most_steps -= 1
        return records

    def by_position(
        self,
        stream: Stream,
        path: str,
        filters: Sequence[Filter] = (),
        params: Params = (),
        json: Any = None,
    ) -> offsets.Fetch:
        def ask(offset: int) -> Page:
            if not offset:
                return self.page(path, filters, params, json=json)
            if self.lacks(stream, "offset"):
                return by_number(offset)
            paging = [*params, ("offset", str(offset))]
            return self.page(path, filters, paging, start=offset, json=json)

        def by_number(offset: int) -> Page:
            # The first page tells how long pages are, as a server may cap them without saying so.
            asked = (path, *filters, *params)
            first = self._first_pages[asked] = self._first_pages.get(asked) or ask(0).records
            number, size = offsets.aligned(offset, min(len(first), self.page_size) or 1)
            paging, start = [*params, ("page", str(number))], (number - 1) * size
            page = self.page(path, filters, paging, limit=size, start=start, json=json)
            if start and first and page.records == first[:size]:
                raise Unsupported("the server ignores paging and sends the same page again")
            return page

        def fetch(offset: int) -> Page:
            page = ask(offset)
            end = page.start + len(page.records)
            if not filters or page.more:
                return page
            if len(page.records) == self.page_size and (page.total or 0) > end:
                return replace(page, more=True)
            # `total_count` may ignore filters, but where the list ends tells its length.
            return replace(page, total=end)

        return fetch

    def walk(self, stream: Stream, fetch: offsets.Fetch, cursor: Cursor) -> Step:
        """One page by position. `cursor["walk"]` holds the walk's state."""
        by_number = self.lacks(stream, "offset")
        try:
            records, walk = offsets.advance(fetch, cursor.get("walk", {}))
        except Unsupported as error:
            if by_number:
                raise SourceError(str(error)) from None  # no other way is left to start again in
            raise self.give_up(stream, "offset", "the server ignores `offset`") from None
        return Step(records, [] if walk is None else [cursor | {"walk": walk}], unordered=True)

    def read_all(
        self, stream: Stream, fetch: offsets.Fetch, *, trust_total: bool = True
    ) -> list[Record]:
        by_number = self.lacks(stream, "offset")
        try:
            return offsets.read_all(fetch, trust_total=trust_total)
        except Unsupported:
            if by_number:
                raise
        self.give_up(stream, "offset", "the server ignores `offset`")
        return offsets.read_all(fetch, trust_total=trust_total)

    def read_list(self, stream: Stream, parent: Id) -> list[Record]:
        return self.read_all(stream, self.by_position(stream, fill(stream.path, id=parent)))

    def fetch(self, stream: Stream, ids: Sequence[Id]) -> Step | None:
        if "{" in stream.path:
            return None
        found = []
        for key in ids:
            try:
                found.append(self.one(fill(self.route(stream) + "/{id}", id=key)))
            except Refused as error:
                if error.status not in (404, 405, 410):
                    raise
        return Step(found)

    def survey(self, stream: Stream) -> Survey:
        if isinstance(stream.read, AsOccurred) or "{" in stream.path:
            return Survey(None, self.page_size)
        first = self.at_route(stream, lambda path: self.page(path, limit=2))
        if stream.core and isinstance(stream.read, ChangedSince) and first.records:
            for query in (Query(), Query(since=FAR_AHEAD)):
                with suppress(Unsupported):  # already noted
                    self._drain(stream, query, most_steps=3)
        return Survey(first.total, self.page_size)
