"""What each Deskpro stream asks for. Deskpro has no modified-since filter."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from connector.errors import BadReply, Refused, SourceError, Unsupported
from connector.http.client import Client
from connector.http.reply import Reply
from connector.records.columns import Record
from connector.sources.api import Survey, fill, whole_number
from connector.sources.deskpro.blocks import ids_of, records_of
from connector.sources.deskpro.envelope import Listed
from connector.sources.deskpro.newest import Newest
from connector.sources.deskpro.pages import Ask, Params
from connector.sources.deskpro.sideloads import KINDS, take_copies
from connector.sources.deskpro.streams import BY_NAME
from connector.sources.deskpro.tickets import Tickets
from connector.streams.reading import Cursor, Id, Query, Step
from connector.streams.stream import Stream


class Deskpro(Tickets, Newest):
    def __init__(self, client: Client, concurrency: int) -> None:
        super().__init__(client, concurrency)
        # By sideloaded table: ids that this run has read in full.
        self._in_full: dict[str, set[int | None]] = {table: set() for table in KINDS}

    def identify(self) -> str | None:
        try:
            self.client.request("/me", Reply.json)
        except Refused as error:
            if not error.absent:
                raise
        return None

    def check_address(self) -> None:
        try:
            about = self.client.request("/helpdesk/discover", _data, attempts=2)
        except Refused as error:
            with suppress(Refused):
                self.get(Ask(BY_NAME["tickets"], count=1))
                return
            raise SourceError(f"`url` does not lead to a Deskpro helpdesk: {error}") from None
        if not about.get("is_deskpro"):
            raise SourceError("`url` does not lead to a Deskpro helpdesk")

    def prefetch(self, lists: Sequence[Stream], children: Mapping[Stream, Sequence[Id]]) -> None:
        asks = [ask for s in lists if s.name != "tickets" for ask in self.first_pages(s)]
        asks += [Ask(stream, parent=key) for stream, keys in children.items() for key in keys]
        self.fetch_ahead(asks)

    def read(self, stream: Stream, query: Query, cursor: Cursor) -> Step:
        if stream.name != "tickets":
            return self.read_newest(stream, query, cursor)
        # A whole pass has no use for sideloads: it reads those lists whole as well.
        include = self._includes(stream) if query.since is not None else ()
        step, pages = self.read_tickets(stream, query, cursor, include)
        if include:
            # Tickets that are read only for being open are no sign that their people changed.
            changed = "search" in cursor and "wide" not in cursor
            step.sideloads = self._sideloads(pages, complete=changed)
        return step

    def fetch(self, stream: Stream, ids: Sequence[Id]) -> Step | None:
        if stream.key != ("id",):
            return None
        if not self.lacks(stream, "ids"):
            with suppress(Unsupported):
                return self._fetch_together(stream, ids)
        if not stream.core or self.lacks(stream, "one"):
            return None
        records = [record for key in ids for record in self._one(stream, key)]
        return Step(records) if records or self._serves_one(stream) else None

    def _fetch_together(self, stream: Stream, ids: Sequence[Id]) -> Step:
        include = self._includes(stream)
        pages = self.by_ids(stream, ids, include)
        records = records_of(pages)
        if stream.name == "tickets" and len(records) < len(ids):
            self.prove_ids(stream)
        return Step(records, sideloads=self._sideloads(pages, complete=True) if include else {})

    def _one(self, stream: Stream, key: Id) -> list[Record]:
        try:
            return [self.client.request(fill(stream.path + "/{id}", id=key), _data)]
        except Refused as error:
            if not error.absent:
                raise
            return []

    def _serves_one(self, stream: Stream) -> bool:
        """Without such a route, every record would seem to be gone."""
        listed = ids_of(self.get(Ask(stream, count=1)).records)
        if listed and not self._one(stream, listed[0]):
            self.give_up(stream, "one", "the server has no route for a single record")
        return not self.lacks(stream, "one")

    def _includes(self, stream: Stream) -> Params:
        kinds = [kind for table, kind in KINDS.items() if table in self.wanted]
        return (("include", ",".join(kinds)),) if kinds and stream.name == "tickets" else ()

    def parse(self, ask: Ask, body: Any) -> Listed:
        found, table = super().parse(ask, body), ask.stream.name
        if table in KINDS and found.records and ask == self.first_pages(ask.stream)[0]:
            self._in_full[table].update(whole_number(r.get("id")) for r in found.records)
            self.memory.put(f"fields {table}", sorted(set.intersection(*map(set, found.records))))
        return found

    def _sideloads(self, pages: Sequence[Listed], *, complete: bool) -> dict[str, list[Record]]:
        """A partial copy must not overwrite a record. With `complete`, that is fetched instead."""
        found: dict[str, list[Record]] = {}
        partial: dict[Stream, list[int]] = {}
        for table, copies in take_copies(pages).items():
            if table in self.wanted:
                fields = set(self.memory.get(f"fields {table}", ["date_created"]))
                full = {key: copy for key, copy in copies.items() if fields <= copy.keys()}
                found[table] = list(full.values())
                if complete and (ids := sorted(copies.keys() - full.keys() - self._in_full[table])):
                    partial[BY_NAME[table]] = ids
                    self._in_full[table].update(ids)
        self.fetch_ahead([ask for s, ids in partial.items() for ask in self.block_asks(s, ids)])
        for stream, ids in partial.items():
            with suppress(Refused):  # that is for the stream's own reading to report
                step = self.fetch(stream, ids)
                found[stream.name] += step.records if step else []
        return found

    def survey(self, stream: Stream) -> Survey:
        if stream.name != "tickets":
            found = self.get(self.first_pages(stream)[0])
            ids = ids_of(found.records) if self.is_sorted(stream) else []
            if ids != sorted(ids, reverse=True):
                self.note(stream, "the server does not sort by id")
            return Survey(found.total or len(found.records), self.page_size(stream))
        with suppress(Unsupported):  # noted already
            self.read(stream, Query(), {})
            self.by_ids(stream, [2**31 - 1])
        with suppress(Unsupported):
            self.read(stream, Query(), {"search": [], "from": 4 * 10**9})
        return Survey(self.count_tickets(), self.page_size(stream))


def _data(reply: Reply) -> Record:
    body = reply.json()
    data = body.get("data") if isinstance(body, dict) else None
    if not isinstance(data, dict):
        raise BadReply("the reply holds no record")
    return data
