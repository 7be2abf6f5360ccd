"""What both API versions share: the envelope, filters, and the fallback to offsets."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from connector.errors import BadReply, Refused, Unsupported
from connector.http.reply import Reply
from connector.records.columns import Record
from connector.sources.api import Api, Survey, fill, records_in, whole_number
from connector.streams import offsets
from connector.streams.reading import Cursor, Id, Page, Query, Step
from connector.streams.stream import AsOccurred, ChangedSince, Stream

PAGE = 100
# Bounds that every record is within.
LONG_AGO, FAR_AHEAD = 86400.0, 4e9


@dataclass(frozen=True)
class Filter:
    field: str
    op: str
    value: str


class Listing(Api):
    account_field: str
    # Lists whose first row tells the account.
    identifying_paths: tuple[str, ...]

    @abstractmethod
    def order(self, field: str, *, descending: bool) -> list[tuple[str, str]]: ...

    def identify(self) -> str | None:
        for path in self.identifying_paths:
            try:
                rows = self.page(path, limit=1).records
            except Refused as error:
                if not error.absent:
                    raise
                continue
            if rows and rows[0].get(self.account_field):
                return str(rows[0][self.account_field])
        return None

    def page(
        self,
        path: str,
        filters: Sequence[Filter] = (),
        params: Sequence[tuple[str, str]] = (),
        *,
        limit: int = PAGE,
        start: int = 0,
        json: Any = None,
    ) -> Page:
        query = [("limit", str(limit)), *params, *((f.field, f.value) for f in filters)]
        if ops := ",".join(f"{f.field}:{f.op}" for f in filters if f.op != "equals"):
            query.append(("ops", ops))
        return self.client.request(path, lambda r: _page(r, limit, start), query, json=json)

    def one(self, path: str, params: Sequence[tuple[str, str]] = ()) -> Record:
        return self.client.request(path, _single, params)

    def by_position(
        self,
        stream: Stream,
        path: str,
        filters: Sequence[Filter] = (),
        params: Sequence[tuple[str, str]] = (),
    ) -> offsets.Fetch:
        def fetch(offset: int) -> Page:
            if not offset:
                return self.page(path, filters, params)
            if not self.lacks(stream, "offset"):
                return self.page(path, filters, [*params, ("offset", str(offset))], start=offset)
            number, size = offsets.aligned(offset, PAGE)
            paging = [*params, ("page", str(number))]
            return self.page(path, filters, paging, limit=size, start=(number - 1) * size)

        return fetch

    def walk(self, stream: Stream, fetch: offsets.Fetch, cursor: Cursor, *, filtered: bool) -> Step:
        """One page by position. `cursor["walk"]` holds the walk's state."""
        try:
            records, walk = offsets.advance(fetch, cursor["walk"], trust_total=not filtered)
        except Unsupported:
            if self.lacks(stream, "offset"):
                raise
            raise self.give_up(stream, "offset", "the server ignores `offset`") from None
        return Step(records, [] if walk is None else [cursor | {"walk": walk}], unordered=True)

    def read_list(self, stream: Stream, parent: Id) -> list[Record]:
        return self.read_whole(stream, fill(stream.path, id=parent))

    def read_whole(self, stream: Stream, path: str) -> list[Record]:
        try:
            return offsets.read_all(self.by_position(stream, path))
        except Unsupported:
            self.give_up(stream, "offset", "the server ignores `offset`")
            return offsets.read_all(self.by_position(stream, path))

    def read_window(
        self, path: str, bounds: Sequence[tuple[str, str]], json: Any = None
    ) -> list[Record]:
        """Computed shifts. They share their rule's id, so the whole record tells them apart."""

        def fetch(offset: int) -> Page:
            params = [*bounds, ("offset", str(offset))]
            page = self.page(path, params=params, start=offset, json=json)
            return replace(page, records=[{"shift": record} for record in page.records])

        return [wrapped["shift"] for wrapped in offsets.read_all(fetch, trust_total=False)]

    def fetch(self, stream: Stream, ids: Sequence[Id]) -> Step | None:
        if "{" in stream.path:
            return None
        found = []
        for key in ids:
            try:
                found.append(self.one(fill(stream.path + "/{id}", id=key)))
            except Refused as error:
                if error.status not in (404, 405, 410):
                    raise
        return Step(found)

    def matches_nothing(self, path: str, widest: Sequence[Filter]) -> bool:
        """Whether a filter that should match every row matches none, as a misread one would."""
        return not self.page(path, widest, limit=1).records and bool(
            self.page(path, limit=1).records
        )

    def survey(self, stream: Stream) -> Survey:
        if isinstance(stream.read, AsOccurred) or "{" in stream.path:
            return Survey(None, PAGE)
        first = self.page(stream.path, limit=2)
        if stream.core and isinstance(stream.read, ChangedSince) and first.records:
            for query in (Query(), Query(since=FAR_AHEAD)):
                self._try_reading(stream, query)
        return Survey(first.total, PAGE)

    def _try_reading(self, stream: Stream, query: Query) -> None:
        todo: list[Cursor] = [{}]
        try:
            for _ in range(3):
                if todo:
                    todo += self.read(stream, query, todo.pop(0)).following
        except Unsupported:
            pass  # already noted


def _page(reply: Reply, limit: int, start: int) -> Page:
    body = reply.json()
    if isinstance(body, list):
        return Page(records_in(body), more=False, start=start)
    records = records_in(body.get("data") if isinstance(body, dict) else None)
    total, more = whole_number(body.get("total_count")), body.get("has_more")
    if not isinstance(more, bool):
        more = (
            len(records) >= limit
            if total is None
            else bool(records) and start + len(records) < total
        )
    return Page(records, more, total, start)


def _single(reply: Reply) -> Record:
    body = reply.json()
    if isinstance(body, dict) and "id" not in body:
        body = body.get("data")
    if not isinstance(body, dict) or "id" not in body:
        raise BadReply("the reply holds no record")
    return body
