"""Tickets: all of them by blocks of ids, and changed ones by the search, which is capped.

A search is never paged by position. Each request asks for the oldest page from a creation time
on, so neither the cap nor a ticket that leaves the results can hide another.
"""

from abc import ABC
from itertools import pairwise

from connector.clock import iso
from connector.errors import Refused, SourceError
from connector.records.timestamps import seconds
from connector.sources.api import whole_number
from connector.sources.deskpro.blocks import Blocks, ids_of, newest_first, oldest_first
from connector.sources.deskpro.envelope import Listed
from connector.sources.deskpro.lists import Ask, Params
from connector.streams import offsets
from connector.streams.reading import EVERYTHING, Cursor, Query, Span, Step
from connector.streams.stream import ChangedSince, Stream

SEARCH_CAP = 1000
# Walking ids costs a request per block, however few tickets it holds.
SPARSE = 3
_HIDDEN: Params = (("status", "hidden"),)


class Tickets(Blocks, ABC):
    def read_tickets(
        self, stream: Stream, query: Query, cursor: Cursor, include: Params
    ) -> tuple[Step, list[Listed]]:
        if "low" in cursor:
            return self.read_block(stream, cursor, include)
        if "search" in cursor:
            step, pages = self._search(stream, cursor, include)
            step.unordered = query.since is None
            return step, pages
        return self._plan(stream, query), []

    def _plan(self, stream: Stream, query: Query) -> Step:
        if self.lacks(stream, "search"):
            if self.lacks(stream, "ids"):
                return self._by_position(stream)
            return self._every_block(stream, even_if_sparse=True)
        if query.since is not None:
            return Step(following=self._change_searches(stream, query.since))
        if (
            query.window.start is None
            and query.window.end is None
            and not self.lacks(stream, "ids")
        ):
            return self._every_block(stream, even_if_sparse=False)
        return self._every_search(query)

    def _change_searches(self, stream: Stream, since: float) -> list[Cursor]:
        assert isinstance(stream.read, ChangedSince) and stream.open_when
        searches: list[Cursor] = [{"search": [["status[]", s] for s in stream.open_when[1]]}]
        for field in stream.read.fields:
            for status in ([], [["status", "hidden"]]):
                if field == "date_created":
                    searches.append({"search": status, "from": int(since)})
                else:
                    condition = [field, f">={iso(since)}"]
                    searches.append({"search": [condition, *status], "check": [field, int(since)]})
        self.fetch_ahead([self._search_ask(stream, c, self.includes(stream)) for c in searches])
        return searches

    def includes(self, stream: Stream) -> Params:
        return ()

    def _every_search(self, query: Query) -> Step:
        start, end = query.window.start, query.window.end
        bounds = {"from": start and int(start), "to": end and int(end)}
        searches = [{"search": status} | bounds for status in ([], [["status", "hidden"]])]
        return Step(following=searches, unordered=True)

    def _every_block(self, stream: Stream, *, even_if_sparse: bool) -> Step:
        ends = [
            Ask(stream, (*order, *status), count=2)
            for status in ((), _HIDDEN)
            for order in (newest_first(), oldest_first())
        ]
        self.fetch_ahead(ends)
        newest, oldest, newest_hidden, oldest_hidden = (self._probe(ask) for ask in ends)
        ids = [
            key for p in (newest, oldest, newest_hidden, oldest_hidden) for key in ids_of(p.records)
        ]
        if not ids:
            return Step(covers=EVERYTHING)
        hidden = ids_of(
            [r for r in newest_hidden.records if r.get("status", "").startswith("hidden")]
        )
        if hidden and not any(page.records for page in self.by_ids(stream, hidden)):
            raise self.give_up(stream, "ids", "`ids` leaves out hidden tickets")
        in_order = all(a > b for a, b in pairwise(ids_of(newest.records))) and all(
            a < b for a, b in pairwise(ids_of(oldest.records))
        )
        if not in_order:
            self.note(stream, "the server does not sort by id; looking for the highest")
        low, high = min(ids) if in_order else 1, max(ids) + 1
        count = (newest.total or 0) + (newest_hidden.total or 0)
        if not even_if_sparse and high - low > SPARSE * max(count, SEARCH_CAP):
            count = self.count_tickets() or count
            if high - low > SPARSE * count:
                return self._every_search(Query())
        # A capped search may not have shown the highest id, so go on above it too.
        return Step(
            following=[{"low": high}, *self.plan_blocks(stream, low, high)],
            covers=Span("id", None, low),
        )

    def _probe(self, ask: Ask) -> Listed:
        try:
            return self.get(ask)
        except Refused as error:
            if not error.malformed:
                raise
            return self.get(Ask(ask.stream, ask.params[2:], count=2))

    def count_tickets(self) -> int | None:
        try:
            body = self.client.request("/tickets/counts", lambda reply: reply.json())
        except Refused:
            return None
        data = body.get("data") if isinstance(body, dict) else None
        return (
            whole_number(data.get("count", data.get("value"))) if isinstance(data, dict) else None
        )

    def _search_ask(self, stream: Stream, cursor: Cursor, include: Params) -> Ask:
        start, end = cursor.get("from"), cursor.get("to")
        created: Params = ()
        if start is not None and end is not None:
            created = (("date_created", f"{iso(start)}/{iso(end)}"),)
        elif start is not None:
            created = (("date_created", f">={iso(start)}"),)
        elif end is not None:
            created = (("date_created", f"<={iso(end)}"),)
        order = oldest_first("id" if start is not None and start == end else "date_created")
        return Ask(stream, (*map(tuple, cursor["search"]), *created, *order, *include))

    def _search(self, stream: Stream, cursor: Cursor, include: Params) -> tuple[Step, list[Listed]]:
        """Tickets that match, and were created from `from` to `to` inclusive."""
        ask = self._search_ask(stream, cursor, include)
        try:
            found = self.get(ask)
        except Refused as error:
            if not error.malformed:
                raise
            raise self.give_up(stream, "search", "the server refuses a ticket search") from None
        start, end = cursor.get("from"), cursor.get("to")
        checks = [("date_created", start), *([cursor["check"]] if "check" in cursor else [])]
        for field, floor in checks:
            # A day's slack, as a server may compare whole dates.
            if floor and any(
                (seconds(r.get(field), "UTC") or 0) < floor - 86400 for r in found.records
            ):
                raise self.give_up(stream, "search", f"the server ignores the {field} filter")
        if not found.more and len(found.records) >= (found.total or 0):
            return Step(found.records), [found]
        if start is not None and start == end:
            return self._tie(stream, ask, found), [found]
        times = [int(seconds(r.get("date_created"), "UTC") or 0) for r in found.records]
        if not times or times != sorted(times) or (start is not None and times[0] < start):
            raise self.give_up(
                stream, "search", "the server does not sort and filter by date_created"
            )
        last = times[-1]
        following = [cursor | {"from": last}]
        if times[0] == last:
            following = [cursor | {"from": last, "to": last}]
            following += [cursor | {"from": last + 1}] if last != end else []
        if (found.total or 0) >= SEARCH_CAP and last != start:
            # The cap may have been applied before the sorting, so this page proves nothing.
            following.append(cursor | {"to": last - 1})
        return Step(found.records, following), [found]

    def _tie(self, stream: Stream, ask: Ask, found: Listed) -> Step:
        """More than a page of tickets were created in one second."""
        capped = (found.total or 0) >= SEARCH_CAP
        if self.lacks(stream, "ids"):
            if capped:
                raise _capped()
            return Step(offsets.read_all(self.by_position(ask)))
        if capped:
            raise self.give_up(
                stream, "search", "more tickets share one second than a search returns"
            )
        params = tuple(
            ("order_dir", "desc") if name == "order_dir" else (name, v) for name, v in ask.params
        )
        ids = ids_of(found.records + self.get(Ask(stream, params, count=1)).records)
        if ids != sorted(ids):
            raise self.give_up(stream, "search", "the server does not sort by id")
        return Step(following=self.plan_blocks(stream, ids[0], ids[-1] + 1))

    def _by_position(self, stream: Stream) -> Step:
        records = []
        for status in ((), _HIDDEN):
            matches = offsets.read_all(self.by_position(Ask(stream, status)))
            if len(matches) == SEARCH_CAP:
                raise _capped()
            records += matches
        return Step(records, covers=EVERYTHING)


def _capped() -> SourceError:
    return SourceError(
        f"the ticket search stops at {SEARCH_CAP} matches, and this server ignores both `ids` and "
        "the date filters that would get past that"
    )
