"""Version 3: ids are not in time order, so lists are paged by a timestamp, newest first.

Each request carries one filter, as several at once are undocumented.
"""

from itertools import pairwise

from connector.clock import utc
from connector.errors import Refused, SourceError
from connector.records.columns import Record
from connector.records.timestamps import seconds
from connector.sources.api import fill, parts_for
from connector.sources.pagertree.listing import LONG_AGO, PAGE, Filter, Listing
from connector.sources.pagertree.shifts import read_shifts
from connector.streams.reading import EVERYTHING, Cursor, Page, Query, Span, Step
from connector.streams.stream import AsOccurred, ChangedSince, Stream

CREATED = "createdAt"


class V3(Listing):
    account_field = "sid"
    identifying_paths = ("/user", "/team", "/alert")
    _account: str | None = None
    _account_record: Record | None = None
    _window_by_post = False

    def order(self, field: str, *, descending: bool) -> list[tuple[str, str]]:
        return [("sort", f"-{field}" if descending else field)]

    def identify(self) -> str | None:
        self._account = super().identify()
        return self._account

    def read(self, stream: Stream, query: Query, cursor: Cursor) -> Step:
        if isinstance(stream.read, AsOccurred):
            return read_shifts(
                self, stream, query, cursor, "/schedule", lambda *a: self._window(stream, *a)
            )
        if "{id}" in stream.path:
            return Step(self._singleton(stream), covers=EVERYTHING)
        if "tie" in cursor:
            return self._tie(stream, cursor)
        if "walk" in cursor or self.lacks(stream, "keyset"):
            fetch = self.by_position(stream, stream.path)
            return self.walk(stream, fetch, {"walk": {}} | cursor, filtered=False)
        if not cursor and query.since is not None and isinstance(stream.read, ChangedSince):
            floor = _millis(query.since)
            return Step(following=[{"by": field, "floor": floor} for field in stream.read.fields])
        start, end = (t and _millis(t) for t in (query.window.start, query.window.end))
        try:
            step = self._by_time(
                stream, cursor or {"by": CREATED, "floor": start, "below": end}, first=not cursor
            )
        except Refused as error:
            if not error.malformed:
                raise
            raise self.give_up(
                stream, "keyset", "the server refuses to filter or sort by time"
            ) from None
        if query.since is not None:
            step.covers = None
        return step

    def _by_time(self, stream: Stream, cursor: Cursor, *, first: bool) -> Step:
        """The newest page of times in [floor, below), in milliseconds."""
        field, floor, below = cursor["by"], cursor.get("floor"), cursor.get("below")
        filters = []
        if below is not None:
            filters = [Filter(field, "lt", _text(below))]
        elif floor is not None:
            filters = [Filter(field, "gte", _text(floor))]
        page = self.page(stream.path, filters, self.order(field, descending=True))
        more = page.more or (not filters and (page.total or 0) > len(page.records))
        if not page.records and filters:
            self._check_empty(stream, filters[0], below)
        if below is None and not more:
            return Step(page.records, covers=_span(floor, None))
        times = self._checked_times(stream, page, field, below)
        if floor is not None and below is None and times and times[-1] < floor:
            self.note(stream, f"the server ignores the {field}:gte filter; reading newest first")
        if not more or not times or (floor is not None and times[-1] < floor):
            kept = [r for r, t in zip(page.records, times, strict=True) if t >= (floor or 0)]
            return Step(kept, covers=_span(floor, below))
        last = times[-1]
        if times[0] == last:
            rest = [cursor | {"below": last}] if last != floor else []
            tie = {"by": field, "tie": last, "walk": {}}
            return Step(following=[tie, *rest], covers=_span(last + 1, below))
        # The page may end in the middle of rows that share a time, so that time is read again.
        edges = [last + 1, *(self._cuts(stream, page, floor, last) if first else []), floor]
        following = [{"by": field, "below": high, "floor": low} for high, low in pairwise(edges)]
        return Step(page.records, following, _span(last + 1, below))

    def _checked_times(
        self, stream: Stream, page: Page, field: str, below: int | None
    ) -> list[int]:
        parsed = [seconds(record.get(field), "UTC") for record in page.records]
        times = [_millis(time) for time in parsed if time is not None]
        if len(times) < len(parsed) or any(a < b for a, b in pairwise(times)):
            raise self.give_up(stream, "keyset", f"the server does not sort by {field}")
        if (times and below is not None and times[0] >= below) or (page.more and not times):
            raise self.give_up(stream, "keyset", f"the server ignores a filter on {field}")
        return times

    def _check_empty(self, stream: Stream, used: Filter, below: int | None) -> None:
        """No rows may also mean that the server misreads the time that was sent."""
        if below is not None:
            oldest = self._oldest(stream, used.field)
            misread = oldest is not None and oldest < below
        elif self.page(
            stream.path, [Filter(used.field, "gte", _text(_millis(LONG_AGO)))], limit=1
        ).records:
            misread = False
        else:
            misread = any(row.get(used.field) for row in self.page(stream.path).records)
        if misread:
            raise self.give_up(stream, "keyset", f"the server misreads a filter on {used.field}")

    def _oldest(self, stream: Stream, field: str) -> int | None:
        rows = self.page(stream.path, params=self.order(field, descending=False), limit=1).records
        time = seconds(rows[0].get(field), "UTC") if rows else None
        return None if time is None else _millis(time)

    def _cuts(self, stream: Stream, first: Page, floor: int | None, high: int) -> list[int]:
        parts = parts_for((first.total or 0) // PAGE, self.concurrency)
        low = max(self._oldest(stream, CREATED) or high, floor or 0) if parts > 1 else high
        if high - low < parts:
            return []
        return [high - (high - low) * part // parts for part in range(1, parts)]

    def _tie(self, stream: Stream, cursor: Cursor) -> Step:
        """More than a page of rows share one time, so only their position tells them apart."""
        field = cursor["by"]
        order = [] if self.lacks(stream, "sort") else self.order("id", descending=False)
        same = [Filter(field, "equals", _text(cursor["tie"]))]
        try:
            step = self.walk(
                stream, self.by_position(stream, stream.path, same, order), cursor, filtered=False
            )
        except SourceError as error:
            if type(error) is not SourceError and not (
                isinstance(error, Refused) and error.malformed
            ):
                raise
            raise self.give_up(
                stream, "keyset", f"rows that share one {field} cannot be paged"
            ) from None
        if not cursor["walk"] and not step.records:
            raise self.give_up(stream, "keyset", f"the server misreads a filter on {field}")
        return Step(
            step.records,
            step.following,
            _span(cursor["tie"], cursor["tie"] + 1) if field == CREATED else None,
        )

    def _singleton(self, stream: Stream) -> list[Record]:
        if self._account is None:
            return []
        if self._account_record is None:
            self._account_record = self._read_account(self._account)
        account = dict(self._account_record)
        expanded = account.pop("token", None)
        if stream.name == "accounts":
            return [account]
        if isinstance(expanded, dict):
            return [expanded]
        token = account.get("token_id")
        return [self.one(fill(stream.path, id=token))] if token else []

    def _read_account(self, account: str) -> Record:
        """The one place where `expand` saves a request: other references are to short lists."""
        path = fill("/account/{id}", id=account)
        try:
            return self.one(path, [("expand", "token_id:token")] if "tokens" in self.wanted else [])
        except Refused as error:
            if not error.malformed:
                raise
            return self.one(path)

    def _window(self, stream: Stream, schedule: str, start: int, end: int) -> list[Record]:
        """The specification says GET and the docs say POST. Neither changes anything."""
        path, bounds = fill(stream.path, id=schedule), [("start", str(start)), ("end", str(end))]
        if not self._window_by_post:
            try:
                return self.read_window(path, bounds)
            except Refused as error:
                if error.status not in (400, 404, 405):
                    raise
        events = self.read_window(path, bounds, json={})
        self._window_by_post = True
        return events


def _millis(time: float) -> int:
    return round(time * 1000)


def _text(millis: int) -> str:
    return utc(millis // 1000).strftime("%Y-%m-%dT%H:%M:%S") + f".{millis % 1000:03}Z"


def _span(low: int | None, high: int | None) -> Span:
    return Span("created_at", *(None if t is None else utc(t / 1000) for t in (low, high)))
