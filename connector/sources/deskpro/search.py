"""The ticket search, which stops at 1,000 matches and does not say so.

A search is paged by creation time, newest first, so neither the cap nor a ticket that leaves the
results can hide another. Its cursor has:

    search     the conditions
    from, to   creation times, both inclusive
    changed    a date field and the time that it was filtered by
    reach      a time at which the page before has shown a match
    expect     so many matches have been read already, and are only counted
    wide       several pages are read at once, at the risk of missing a match
    walk       the position, where paging by time cannot work
"""

from abc import ABC
from dataclasses import replace

from connector.clock import iso
from connector.errors import Refused, SourceError, Unsupported
from connector.records.columns import Record
from connector.records.timestamps import seconds
from connector.sources.deskpro.blocks import Blocks, newest_first, oldest_first
from connector.sources.deskpro.envelope import Listed
from connector.sources.deskpro.lists import distinct
from connector.sources.deskpro.pages import Ask, Params
from connector.streams import offsets
from connector.streams.reading import Cursor, Page, Step
from connector.streams.stream import Stream

SEARCH_CAP = 1000
OVERLAP = 3
WIDE = 5
# A server may compare whole dates.
_SLACK = 86400


def is_capped(found: Listed) -> bool:
    return max(found.total or 0, len(found.records)) >= SEARCH_CAP


def time_of(record: Record, field: str = "date_created") -> int:
    return int(seconds(record.get(field), "UTC") or 0)


class Search(Blocks, ABC):
    def search_ask(self, stream: Stream, cursor: Cursor, include: Params = ()) -> Ask:
        start, end = cursor.get("from"), cursor.get("to")
        params: Params = tuple(map(tuple, cursor["search"]))
        if start is not None and end is not None:
            params += (("date_created", f"{iso(start)}/{iso(end)}"),)
        elif start is not None:
            params += (("date_created", f">={iso(start)}"),)
        elif end is not None:
            params += (("date_created", f"<={iso(end)}"),)
        if "expect" in cursor:
            return Ask(stream, params, count=1)
        if not self.lacks(stream, "order"):
            params += oldest_first() if "walk" in cursor else newest_first("date_created")
        return Ask(stream, params + include)

    def search(self, stream: Stream, cursor: Cursor, include: Params) -> tuple[Step, list[Listed]]:
        ask = self.search_ask(stream, cursor, include)
        if "walk" in cursor:
            return self._walk_search(ask, cursor)
        try:
            pages = [self.get(ask)]
        except Refused as error:
            if not error.malformed:
                raise
            raise self._no_search(stream, "the server refuses a ticket search") from None
        found, rest = pages[0], {k: v for k, v in cursor.items() if k not in ("reach", "expect")}
        if "expect" in cursor:
            # Read wide, a search that is cut off before it is sorted would hardly move on.
            again = rest | {"wide": False} if "wide" in rest else rest
            return Step(following=[] if found.total == cursor["expect"] else [again]), []
        if found.more and cursor.get("wide") and self.batcher.size >= WIDE:
            pages += self._further_pages(ask, found)
        records = distinct(pages)
        self._check_filters(stream, cursor, records)
        if not is_capped(found) and not pages[-1].more and len(records) >= (found.total or 0):
            self._check_reach(stream, cursor, records)
            return Step(records), pages
        if not found.more and not is_capped(found):
            raise self._no_search(stream, "the search counts more tickets than it gives")
        following = self._narrow(stream, rest, found, records)
        if len(following) > 1 and "expect" in following[-1]:
            self._check_reach(stream, cursor, records)
            self.fetch_ahead([self.search_ask(stream, c, include) for c in following])
        return Step(records, following), pages

    def _further_pages(self, ask: Ask, first: Listed) -> list[Listed]:
        last = min(-(-(first.total or 0) // self.page_size(ask.stream)), WIDE)
        asks = [replace(ask, page=number) for number in range(2, last + 1)]
        self.fetch_ahead(asks)
        return [self.get(one) for one in asks]

    def _check_filters(self, stream: Stream, cursor: Cursor, records: list[Record]) -> None:
        floors = [("date_created", cursor.get("from")), cursor.get("changed", ("", None))]
        for field, floor in floors:
            if floor and any(time_of(record, field) < floor - _SLACK for record in records):
                raise self._no_search(stream, f"the server ignores the {field} filter")

    def _check_reach(self, stream: Stream, cursor: Cursor, records: list[Record]) -> None:
        if "reach" in cursor and max(map(time_of, records), default=0) < cursor["reach"]:
            raise self._no_search(stream, "one page of the search does not join the one before")

    def _narrow(
        self, stream: Stream, cursor: Cursor, found: Listed, records: list[Record]
    ) -> list[Cursor]:
        """Cursors for what this page has left out."""
        start, end = cursor.get("from"), cursor.get("to")
        times = [time_of(record) for record in records]
        if not times or min(times) < (start or 1) or (end is not None and max(times) > end):
            raise self._no_search(stream, "the server does not filter by date_created")
        in_order = times == sorted(times, reverse=True)
        if not in_order:
            self.note(stream, "the server does not sort by date_created; using a slower way")
        if start is not None and start == end and is_capped(found) and self._has_blocks(stream):
            raise self._too_many(stream)
        if (start is not None and start == end) or not (in_order or is_capped(found)):
            return [cursor | {"walk": {}}]
        middle = len(times) // 2
        pivot = times[max(len(times) - OVERLAP, middle)] if in_order else sorted(times)[middle]
        if pivot == end:
            return [cursor | {"from": pivot}, cursor | {"to": pivot - 1}]
        older, newer = cursor | {"to": pivot}, cursor | {"from": pivot + 1}
        if not in_order:
            return [newer, older]
        # The cap may have been applied before the sorting, so the newer ones are counted.
        return [older | {"reach": times[-1]}, newer | {"expect": sum(t > pivot for t in times)}]

    def _walk_search(self, ask: Ask, cursor: Cursor) -> tuple[Step, list[Listed]]:
        stream = ask.stream
        pages: list[Listed] = []

        def fetch_below_cap(offset: int) -> Page:
            page, pages[:] = self.page_at(ask, offset)
            if not page.more and page.start + len(page.records) == SEARCH_CAP:
                raise self._too_many(stream)
            return page

        try:
            records, walk = offsets.advance(fetch_below_cap, cursor["walk"])
        except Unsupported as error:
            if self.lacks(stream, "search"):
                raise
            raise self._no_search(stream, str(error)) from None
        return Step(records, [] if walk is None else [cursor | {"walk": walk}]), pages

    def _has_blocks(self, stream: Stream) -> bool:
        return not self.lacks(stream, "ids") and not self.lacks(stream, "search")

    def _too_many(self, stream: Stream) -> SourceError:
        if self._has_blocks(stream):
            return self._no_search(stream, "more tickets share one second than a search returns")
        return SourceError(
            f"the ticket search stops at {SEARCH_CAP:,} matches, and on this server neither `ids` "
            "nor the date filters get past that"
        )

    def _no_search(self, stream: Stream, why: str) -> Unsupported:
        return self.give_up(stream, "search", why)
