"""Tickets: all of them by blocks of ids, and changed ones by the search. Each is also the other's
fallback."""

import random
from abc import ABC
from contextlib import suppress
from itertools import pairwise

from connector.clock import iso
from connector.errors import Refused, SourceError
from connector.records.columns import Record
from connector.sources.api import whole_number
from connector.sources.deskpro.blocks import ids_of, newest_first, oldest_first, records_of
from connector.sources.deskpro.envelope import Listed
from connector.sources.deskpro.pages import Ask, Params
from connector.sources.deskpro.search import SEARCH_CAP, Search, is_capped, time_of
from connector.streams.reading import EVERYTHING, Cursor, Query, Span, Step, Window
from connector.streams.stream import ChangedSince, Stream

# The default list leaves hidden tickets out, so every search is made twice.
_HIDDEN: Params = (("status", "hidden"),)
_BOTH: tuple[Params, ...] = ((), _HIDDEN)
# Where nothing tells the highest id, the longest run of unused ids that is read across.
LONGEST_GAP = 10_000
MOST_EMPTY_REQUESTS = 2000


class Tickets(Search, ABC):
    _ids_show_hidden = False

    def read_tickets(
        self, stream: Stream, query: Query, cursor: Cursor, include: Params
    ) -> tuple[Step, list[Listed]]:
        if "seen" in cursor:
            return self._climb(stream, cursor, include)
        if "low" in cursor:
            return self.read_block(stream, cursor, include)
        if "search" in cursor:
            return self.search(stream, cursor, include)
        if not self.lacks(stream, "search"):
            if query.since is not None:
                return Step(following=self._changes(stream, query.since, include)), []
            if query.window:
                return self._every_search(stream, query.window), []
        return self._everything(stream), []

    def _changes(self, stream: Stream, since: float, include: Params) -> list[Cursor]:
        assert isinstance(stream.read, ChangedSince) and stream.open_when
        # An open ticket that this misses is fetched by id.
        searches: list[Cursor] = [
            {"search": [("status[]", status) for status in stream.open_when[1]], "wide": True}
        ]
        for field in stream.read.fields:
            for status in _BOTH:
                if field == "date_created":
                    searches.append({"search": status, "from": int(since)})
                else:
                    conditions = [(field, f">={iso(since)}"), *status]
                    searches.append({"search": conditions, "changed": [field, int(since)]})
        self.fetch_ahead([self.search_ask(stream, cursor, include) for cursor in searches])
        return searches

    def _every_search(self, stream: Stream, window: Window) -> Step:
        bounds: Cursor = {"from": window.start and int(window.start)}
        bounds["to"] = window.end and int(window.end)
        if self.lacks(stream, "search"):
            bounds = {"walk": {}}
        return Step(following=[{"search": status} | bounds for status in _BOTH], unordered=True)

    def _everything(self, stream: Stream) -> Step:
        if self.lacks(stream, "ids"):
            return self._every_search(stream, Window())
        ends = self._ends(stream)
        ids = ids_of(records_of(ends))
        if not ids:
            return Step(covers=EVERYTHING)
        # Hidden tickets may lie outside, on a server that cannot list them.
        low, high = min(ids) if min(ids) > self.page_size(stream) else 1, max(ids) + 1
        capped = any(map(is_capped, ends))
        density = self._density(stream, ends, range(low, high))
        in_order = not self.lacks(stream, "order") and (not capped or self._is_top(stream, ends))
        can_search = not (capped and self.lacks(stream, "search"))
        if can_search and not (in_order and self.blocks_pay(density)):
            return self._every_search(stream, Window())
        if not in_order:
            start = {"low": 1, "seen": 0, "top": high, "count": self.count_tickets()}
            self._refuse_endless(stream, high, density)
            return Step(following=[start], covers=Span("id", None, 1))
        self._refuse_endless(stream, high - low, density)
        return Step(
            following=[{"low": high}, *self.plan_blocks(stream, low, high, density)],
            covers=Span("id", None, low),
        )

    def _ends(self, stream: Stream) -> list[Listed]:
        """The highest and then the lowest ids, each of the visible and the hidden tickets."""
        if not self.lacks(stream, "order"):
            orders = (newest_first(), oldest_first())
            asks = [Ask(stream, order + status, count=2) for order in orders for status in _BOTH]
            self.fetch_ahead(asks)
            try:
                ends = [self.get(ask) for ask in asks]
            except Refused as error:
                if not error.malformed:
                    raise
                self.give_up(stream, "order", "the server refuses to sort by id")
            else:
                falling = [ids_of(end.records) for end in ends[:2]]
                falling += [ids_of(end.records)[::-1] for end in ends[2:]]
                if any(a <= b for ids in falling for a, b in pairwise(ids)):
                    self.give_up(stream, "order", "the server does not sort by id")
                return ends
        return [self.get(Ask(stream, status, count=2)) for status in _BOTH]

    def _density(self, stream: Stream, ends: list[Listed], ids: range) -> float:
        """The share of these ids that is in use. Also proves that `ids` finds hidden tickets."""
        size, hidden = self.page_size(stream), _hidden_ids(ends[1].records)
        if len(ids) <= SEARCH_CAP or not any(is_capped(e) or e.total is None for e in ends):
            self.prove_ids(stream, hidden)
            count = sum(end.total or 0 for end in ends[:2])
            return count / len(ids) if len(ids) > SEARCH_CAP else 1
        sample = random.Random(0).sample(ids, max(size - len(hidden), 1))
        asked = sorted({*sample, *hidden})
        self.fetch_ahead([*self.block_asks(stream, asked), self._ask_above(stream, ends)])
        return len(self.prove_ids(stream, hidden, asked).intersection(sample)) / len(sample)

    def prove_ids(
        self, stream: Stream, hidden: list[int] | None = None, asked: list[int] | None = None
    ) -> set[int]:
        """Raises if `ids` leaves hidden tickets out, so that they would seem deleted."""
        if hidden is None and self._ids_show_hidden:
            return set()
        if hidden is None:
            hidden = _hidden_ids(self.get(Ask(stream, _HIDDEN, count=2)).records)
        found = set(ids_of(records_of(self.by_ids(stream, asked or hidden))))
        if hidden and found.isdisjoint(hidden):
            raise self.give_up(stream, "ids", "`ids` leaves out hidden tickets")
        self._ids_show_hidden = True
        return found

    def _ask_above(self, stream: Stream, ends: list[Listed]) -> Ask:
        status, end = max(zip(_BOTH, ends, strict=False), key=lambda pair: is_capped(pair[1]))
        created = max(map(time_of, end.records[:1]), default=0)
        conditions = (("date_created", f">={iso(created)}"), *status)
        return Ask(stream, conditions + newest_first(), count=2)

    def _is_top(self, stream: Stream, ends: list[Listed]) -> bool:
        """A search that is cut off before it is sorted does not show the highest id."""
        above: list[int] = []
        with suppress(Refused):
            above = ids_of(self.get(self._ask_above(stream, ends)).records)
        highest = max(above, default=0)
        # It may also be a ticket that has only just been created.
        if highest <= max(ids_of(records_of(ends))) or highest <= max(
            ids_of(records_of(self._ends(stream))), default=0
        ):
            return True
        self.note(stream, "the search is cut off before it is sorted; using a slower way")
        return False

    def _refuse_endless(self, stream: Stream, span: int, density: float) -> None:
        requests = span / (self.page_size(stream) * self.blocks_at_once(density))
        if not self.blocks_pay(density) and requests > MOST_EMPTY_REQUESTS:
            raise SourceError(
                f"the ticket search stops at {SEARCH_CAP:,} matches, its date filter does not get "
                f"past that, and the tickets are spread over {span:,} ids, too many to ask for"
            )

    def _climb(self, stream: Stream, cursor: Cursor, include: Params) -> tuple[Step, list[Listed]]:
        """Upwards through the ids, when nothing tells the highest, until the count is reached."""
        low, count = cursor["low"], cursor["count"]
        blocks = min(cursor.get("blocks", 1), self.batcher.size)
        high = low + self.page_size(stream) * blocks
        pages = self.by_ids(stream, range(low, high), include)
        records = records_of(pages)
        seen, top = cursor["seen"] + len(records), max([cursor["top"], *ids_of(records)])
        is_complete = count is not None and seen >= count and low > top
        if records or not (is_complete or high > top + LONGEST_GAP):
            blocks = self.blocks_at_once(len(records) / (high - low))
            following = cursor | {"low": high, "seen": seen, "top": top, "blocks": blocks}
            return Step(records, [following], Span("id", low, high)), pages
        if not is_complete and seen < min(count or 0, self.count_tickets() or 0):
            raise SourceError(
                f"the server counts {count:,} tickets, but only {seen:,} could be found: its "
                f"search stops at {SEARCH_CAP:,} matches and cannot be sorted or filtered by date"
            )
        return Step(covers=Span("id", low, None)), pages

    def count_tickets(self) -> int | None:
        try:
            body = self.client.request("/tickets/counts", lambda reply: reply.json())
        except Refused:
            return None
        data = body.get("data") if isinstance(body, dict) else None
        return (
            whole_number(data.get("count", data.get("value"))) if isinstance(data, dict) else None
        )


def _hidden_ids(records: list[Record]) -> list[int]:
    return ids_of([record for record in records if str(record.get("status")).startswith("hidden")])
