"""Paging, which the vendor never documented.

The first choice is built from documented parts only: `"id >="` in `search`. A server that ignores
it is paged with the `Range` header, after finding out what that header means there.
"""

import json
import re
from abc import ABC
from functools import partial
from itertools import pairwise
from typing import Any

from connector.errors import Refused, SourceError
from connector.http.reply import Reply
from connector.records.columns import Record
from connector.sources.api import Api, parts_for, records_in, whole_number
from connector.streams import offsets
from connector.streams.reading import Cursor, Page, Span, Step
from connector.streams.stream import Stream

PAGE = 100
Search = dict[str, Any]


class Paging(Api, ABC):
    _id_filter_works = False

    def page(self, path: str, search: Search, start: int | None = None) -> Page:
        params = [("search", json.dumps(search, separators=(",", ":")))] if search else []
        headers = {} if start is None else {"Range": f"id {start}..; max={PAGE}, order=asc"}
        # Entity data may be one object, and a single record always is.
        single = "/entities/" in path or path.rpartition("/")[2].isdecimal()
        parse = partial(_page, single=single)
        return self.client.request(path, parse, params, headers=headers, also=(416,))

    def step(self, stream: Stream, path: str, search: Search, cursor: Cursor) -> Step:
        """The lowest page of ids in [from, to)."""
        if "walk" in cursor:
            return self._by_position(path, search, cursor)
        low, high = cursor.get("from"), cursor.get("to")
        page = self._page_from(stream, path, search, cursor)
        if low is None and not page.more:
            return Step(page.records, covers=Span("id"))
        ids = self._checked_ids(stream, path, search, cursor, page)
        if not page.more or not ids or (high is not None and ids[-1] >= high - 1):
            kept = [
                r for r, key in zip(page.records, ids, strict=True) if high is None or key < high
            ]
            return Step(kept, covers=Span("id", low, high))
        after = ids[-1] + 1
        rest = cursor | {"from": after, "known": ids[0]}
        if low is None and self.lacks(stream, "keyset"):
            if not self._range_is_by_id(path, search, ids):
                return self._by_position(path, search, cursor | {"walk": {}})
            rest["ranged"] = True
        cuts = self._cuts(page, ids) if low is None and "field" not in cursor else []
        ranges = [rest | {"from": a, "to": b} for a, b in pairwise([after, *cuts, high])]
        # Higher ids are newer, and recent data comes first.
        return Step(page.records, ranges[::-1], Span("id", low, after))

    def read_all(self, stream: Stream, path: str) -> list[Record]:
        records: list[Record] = []
        todo: list[Cursor] = [{}]
        while todo:
            step = self.step(stream, path, {}, todo.pop())
            records += step.records
            todo += step.following
        return records

    def _page_from(self, stream: Stream, path: str, search: Search, cursor: Cursor) -> Page:
        if "from" not in cursor:
            return self.page(path, search)
        if cursor.get("ranged"):
            return self.page(path, search, cursor["from"])
        try:
            return self.page(path, search | {"id >=": cursor["from"]})
        except Refused as error:
            if not error.malformed:
                raise
            raise self.give_up(stream, "keyset", "the server refuses a search on id") from None

    def _checked_ids(
        self, stream: Stream, path: str, search: Search, cursor: Cursor, page: Page
    ) -> list[int]:
        parsed = [whole_number(record.get("id")) for record in page.records]
        ids = [key for key in parsed if key is not None]
        if len(ids) < len(parsed) or any(a >= b for a, b in pairwise(ids)):
            raise SourceError(f"{path} is not in order of id, so it cannot be paged")
        if "from" not in cursor:
            return ids
        if ids and ids[0] < cursor["from"]:
            if cursor.get("ranged"):
                raise SourceError(f"{path} ignores the Range header, so it cannot be paged")
            raise self.give_up(stream, "keyset", "the server ignores a search on id")
        if not ids and not cursor.get("ranged") and not self._id_filter_works:
            # The end of the list, unless this server finds nothing for any search on id.
            again = self.page(path, search | {"id >=": cursor["known"]})
            if not again.records and self.page(path, search).records:
                raise self.give_up(stream, "keyset", "the server misreads a search on id")
        self._id_filter_works |= not cursor.get("ranged")
        return ids

    def _cuts(self, first: Page, ids: list[int]) -> list[int]:
        """Ids that would divide the rest evenly, were it as dense as the first page."""
        left = (first.total or 0) - len(ids)
        parts = parts_for(left // len(ids), self.concurrency)
        reach = left * (ids[-1] - ids[0] + 1) // len(ids)
        return [ids[-1] + 1 + reach * part // parts for part in range(1, parts)]

    def _range_is_by_id(self, path: str, search: Search, ids: list[int]) -> bool:
        """Ask for the last row by its id. Read as a position, that number lies beyond it."""
        found = self.page(path, search, ids[-1]).records
        first = whole_number(found[0].get("id")) if found else None
        if first == ids[0] and len(ids) > 1:
            raise SourceError(
                f"{path} ignores both a search on id and the Range header, "
                "so nothing past its first page can be read"
            )
        return first == ids[-1]

    def _by_position(self, path: str, search: Search, cursor: Cursor) -> Step:
        def fetch(offset: int) -> Page:
            page = self.page(path, search, offset)
            more = len(page.records) >= PAGE or offset + len(page.records) < (page.total or 0)
            return Page(page.records, more and bool(page.records), page.total, offset)

        records, walk = offsets.advance(fetch, cursor["walk"], trust_total=not search)
        return Step(records, [] if walk is None else [cursor | {"walk": walk}], unordered=True)


def _page(reply: Reply, *, single: bool) -> Page:
    described = dict(re.findall(r"(\w+)=(\d{1,18})", reply.headers.get("content-range", "")))
    total = int(described["total"]) if "total" in described else None
    if reply.status == 416:
        return Page([], more=False, total=total)
    body = reply.json()
    if single and isinstance(body, dict):
        return Page([body] if body else [], more=False)
    records = records_in(body)
    # Only a short page that nothing contradicts is known to be the last.
    more = (
        len(records) >= int(described.get("max", PAGE))
        or "next-range" in reply.headers
        or (reply.status == 206 if total is None else total > len(records))
    )
    return Page(records, more and bool(records), total)
