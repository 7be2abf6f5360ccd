"""What each Deskpro stream asks for. Deskpro has no modified-since filter."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from connector.errors import BadReply, Refused, SourceError, Unsupported
from connector.http.reply import Reply
from connector.records.columns import Record
from connector.records.timestamps import seconds
from connector.sources.api import Survey, fill, whole_number
from connector.sources.deskpro.blocks import ids_of, newest_first
from connector.sources.deskpro.envelope import Listed
from connector.sources.deskpro.lists import PAGE, Ask, Params
from connector.sources.deskpro.streams import STREAMS
from connector.sources.deskpro.tickets import Tickets
from connector.streams import offsets
from connector.streams.reading import Cursor, Id, Query, Span, Step
from connector.streams.stream import NewestFirst, Stream

_BY_NAME = {stream.name: stream for stream in STREAMS}
# By table: its sideload type, and the ticket's fields that hold one when it is inlined.
_SIDELOADS = {
    "people": ("person", ("person", "agent")),
    "organizations": ("organization", ("organization",)),
}
# Blocks of ids can be read at once, but cost more than pages when many ids are unused.
_DENSE = 1.05
_WORTH_BLOCKS = 5 * PAGE


class Deskpro(Tickets):
    def identify(self) -> str | None:
        try:
            self.client.request("/me", _data)
        except Refused as error:
            if not error.absent:
                raise
        return None

    def check_address(self) -> None:
        try:
            is_deskpro = self.client.request("/helpdesk/discover", _data, attempts=2).get(
                "is_deskpro"
            )
        except Refused as error:
            raise SourceError(f"`url` does not lead to a Deskpro helpdesk: {error}") from None
        if not is_deskpro:
            raise SourceError("`url` does not lead to a Deskpro helpdesk")

    def prefetch(self, lists: Sequence[Stream], children: Mapping[Stream, Sequence[Id]]) -> None:
        asks = [self._first_page(stream) for stream in lists if stream.name != "tickets"]
        asks += [
            Ask(stream, newest_first(stream.read.updated))
            for stream in lists
            if isinstance(stream.read, NewestFirst)
            and stream.read.updated
            and self._is_long(stream)
        ]
        asks += [Ask(stream, parent=key) for stream, keys in children.items() for key in keys]
        self.fetch_ahead(asks)

    def includes(self, stream: Stream) -> Params:
        types = [kind for table, (kind, _) in _SIDELOADS.items() if table in self.wanted]
        return (("include", ",".join(types)),) if types and stream.name == "tickets" else ()

    def read(self, stream: Stream, query: Query, cursor: Cursor) -> Step:
        if stream.name == "tickets":
            # A whole pass has no use for sideloads: it reads those lists whole as well.
            include = self.includes(stream) if query.since is not None else ()
            step, pages = self.read_tickets(stream, query, cursor, include)
            step.sideloads = self._sideloads(pages) if include else {}
            return step
        if "low" in cursor:
            return self.read_block(stream, cursor)[0]
        try:
            return self._walk(stream, query, cursor)
        except Refused as error:
            if not (error.malformed and self._is_sorted(stream)):
                raise
            raise self.give_up(stream, "order", "the server refuses to sort") from None

    def _is_sorted(self, stream: Stream) -> bool:
        return isinstance(stream.read, NewestFirst) and not self.lacks(stream, "order")

    def _is_long(self, stream: Stream) -> bool:
        return stream.name in self.quirks.get("long", ())

    def _first_page(self, stream: Stream) -> Ask:
        return Ask(stream, newest_first() if self._is_sorted(stream) else ())

    def _walk(self, stream: Stream, query: Query, cursor: Cursor) -> Step:
        if "by" in cursor:
            return self._latest_edits(stream, query, cursor)
        records, walk = offsets.advance(
            self.by_position(self._first_page(stream)), cursor.get("walk", {})
        )
        if not self._is_sorted(stream):
            return Step(records, [] if walk is None else [{"walk": walk}], unordered=True)
        if not cursor and walk is None:
            return Step(records, covers=Span("id"))
        ids, below = ids_of(records), cursor.get("below")
        if any(a <= b for a, b in pairwise(ids)):
            raise self.give_up(stream, "order", "the server does not sort by id")
        if walk is None:
            return Step(records, covers=Span("id", None, below))
        if not ids or not walk["offset"]:
            return Step(records, [cursor | {"walk": walk}])
        following = [{"walk": walk, "below": min(ids[-1], below or ids[-1])}]
        if query.since is not None and ids[-1] <= (query.top or 0):
            following = []
        if not cursor:
            following = self._after_first_page(stream, query, ids, walk, following)
        return Step(records, following, Span("id", ids[-1], below))

    def _after_first_page(
        self, stream: Stream, query: Query, ids: list[int], walk: Cursor, following: list[Cursor]
    ) -> list[Cursor]:
        assert isinstance(stream.read, NewestFirst)
        if query.since is not None:
            if not stream.read.updated:
                return following
            self.quirks["long"] = sorted({*self.quirks.get("long", ()), stream.name})
            return [*following, {"by": stream.read.updated, "walk": {}}]
        total = walk.get("least", 0)
        dense = total >= _WORTH_BLOCKS and ids[0] <= total * _DENSE
        if dense and stream.core and self.concurrency > 1 and not self.lacks(stream, "ids"):
            return self.plan_blocks(stream, 1, ids[-1])
        return following

    def _latest_edits(self, stream: Stream, query: Query, cursor: Cursor) -> Step:
        fetch = self.by_position(Ask(stream, newest_first(cursor["by"])))
        records, walk = offsets.advance(fetch, cursor["walk"])
        times = [t for r in records if (t := seconds(r.get(cursor["by"]), "UTC")) is not None]
        # Rows that were never edited have no time, and sort last.
        in_order = times == sorted(times, reverse=True)
        passed = (
            in_order and times and (times[-1] < (query.since or 0) or len(times) < len(records))
        )
        return Step(records, [] if walk is None or passed else [cursor | {"walk": walk}])

    def fetch(self, stream: Stream, ids: Sequence[Id]) -> Step | None:
        if stream.key != ("id",):
            return None
        if not self.lacks(stream, "ids"):
            try:
                pages = self.by_ids(stream, ids, self.includes(stream))
                sideloads = self._sideloads(pages) if self.includes(stream) else {}
                return Step([r for page in pages for r in page.records], sideloads=sideloads)
            except Unsupported:
                pass
        if not stream.core:
            return None
        return Step([record for key in ids for record in self._one(stream, key)])

    def _one(self, stream: Stream, key: Id) -> list[Record]:
        try:
            return [self.client.request(fill(stream.path + "/{id}", id=key), _data)]
        except Refused as error:
            if error.status not in (403, 404, 410):
                raise
            return []

    def _sideloads(self, pages: Sequence[Listed]) -> dict[str, list[Record]]:
        found = {}
        for table, (kind, fields) in _SIDELOADS.items():
            if table not in self.wanted:
                continue
            copies = [r.get(field) for page in pages for r in page.records for field in fields]
            for page in pages:
                linked = page.linked.get(kind) or []
                copies += linked.values() if isinstance(linked, dict) else linked
            by_id = {whole_number(c.get("id")): c for c in copies if isinstance(c, dict)}
            found[table] = [copy for copy in by_id.values() if _is_full(copy)]
            # A partial copy must not overwrite the full record, so that is fetched instead.
            partial = [key for key, copy in by_id.items() if key and not _is_full(copy)]
            if partial and (step := self.fetch(_BY_NAME[table], partial)):
                found[table] += step.records
        return found

    def survey(self, stream: Stream) -> Survey:
        if stream.name != "tickets":
            found = self.get(self._first_page(stream))
            ids = ids_of(found.records) if self._is_sorted(stream) else []
            if ids != sorted(ids, reverse=True):
                self.note(stream, "the server does not sort by id")
            return Survey(found.total or len(found.records), PAGE)
        try:
            self.read(stream, Query(), {})
            self.by_ids(stream, [2**31 - 1])
            self.read(stream, Query(), {"search": [], "from": 4 * 10**9})
        except Unsupported:
            pass  # already noted
        return Survey(self.count_tickets(), PAGE)


def _is_full(copy: Record) -> bool:
    return "date_created" in copy


def _data(reply: Reply) -> Record:
    body = reply.json()
    data = body.get("data") if isinstance(body, dict) else None
    if not isinstance(data, dict):
        raise BadReply("the reply holds no record")
    return data
