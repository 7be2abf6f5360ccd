"""Version 4: lists are paged by id, newest first, in several ranges at once."""

from itertools import pairwise

from connector.clock import iso, utc
from connector.errors import Refused
from connector.records.columns import Record
from connector.records.timestamps import seconds
from connector.sources.api import fill, parts_for
from connector.sources.pagertree.listing import FAR_AHEAD, LONG_AGO, PAGE, Filter, Listing
from connector.sources.pagertree.shifts import read_shifts
from connector.streams.reading import Among, Cursor, Page, Query, Span, Step, Window
from connector.streams.stream import AsOccurred, Embedded, Stream

_ULID_DIGITS = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_APART = "alerts_lack_teams"


class V4(Listing):
    account_field = "account_id"
    identifying_paths = ("/teams", "/alerts", "/integrations")

    def order(self, field: str, *, descending: bool) -> list[tuple[str, str]]:
        return [("sort", field), ("direction", "desc" if descending else "asc")]

    def reads_apart(self, stream: Stream) -> bool:
        return stream.name == "alert_teams" and bool(self.quirks.get(_APART))

    def read(self, stream: Stream, query: Query, cursor: Cursor) -> Step:
        if isinstance(stream.read, AsOccurred):
            return read_shifts(
                self, stream, query, cursor, "/schedules", lambda *a: self._window(stream, *a)
            )
        if isinstance(stream.read, Embedded):
            return self._alert_teams(stream, query, cursor)
        step = self._list(stream, stream.path, query, cursor)
        if stream.name == "alerts" and step.records:
            self.quirks[_APART] = not any("destination_team_ids" in r for r in step.records)
        return step

    def _list(self, stream: Stream, path: str, query: Query, cursor: Cursor) -> Step:
        filters = self._filters(stream, query)
        by_position = "walk" in cursor or self.lacks(stream, "keyset")
        try:
            if by_position:
                order = [] if self.lacks(stream, "sort") else self.order("id", descending=False)
                fetch = self.by_position(stream, path, filters, order)
                step = self.walk(stream, fetch, {"walk": {}} | cursor, filtered=bool(filters))
            else:
                step = self._by_key(stream, path, filters, cursor, whole=query.since is None)
        except Refused as error:
            if not error.malformed:
                raise
            raise self._refusal(stream, path, filters, cursor, error) from None
        if filters and not cursor:
            self._check_filter(stream, path, query, filters[0], step.records)
        if query.since is not None:
            step.covers, step.unordered = None, False
        return step

    def _filters(self, stream: Stream, query: Query) -> list[Filter]:
        start, end = query.window.start, query.window.end
        if query.since is not None:
            wanted = [Filter("updated_at", "gte", iso(query.since))]
        else:
            wanted = []
            if start is not None and end is not None:
                # Whether the ends are inclusive is undocumented.
                wanted.append(Filter("created_at", "between", f"{iso(start - 1)}..{iso(end + 1)}"))
            if start is not None:
                wanted.append(Filter("created_at", "gte", iso(start)))
            elif end is not None:
                wanted.append(Filter("created_at", "lte", iso(end + 1)))
        return [f for f in wanted if not self.lacks(stream, f"{f.field}:{f.op}")][:1]

    def _check_filter(
        self, stream: Stream, path: str, query: Query, used: Filter, records: list[Record]
    ) -> None:
        feature = f"{used.field}:{used.op}"
        if not records:
            widest = Query(
                Window(query.window.start and LONG_AGO, query.window.end and FAR_AHEAD),
                query.since and LONG_AGO,
            )
            if self.matches_nothing(path, self._filters(stream, widest)):
                raise self.give_up(stream, feature, f"the server misreads the {feature} filter")
        floor = query.window.start if query.since is None else query.since
        times = (seconds(record.get(used.field), "UTC") for record in records)
        if floor and any(time is not None and time < floor - 2 for time in times):
            self.note(stream, f"the server ignores the {feature} filter; reading the whole list")

    def _refusal(
        self, stream: Stream, path: str, filters: list[Filter], cursor: Cursor, error: Refused
    ) -> Exception:
        """Find the parameter that the server refuses, and do without it."""
        if "below" in cursor:
            return self.give_up(stream, "keyset", "the server refuses a filter on id")
        try:
            self.page(path, filters, limit=1)
        except Refused:
            if not filters:
                return error
            feature = f"{filters[0].field}:{filters[0].op}"
            return self.give_up(stream, feature, f"the server refuses the {feature} filter")
        if self.lacks(stream, "sort"):
            return error
        self.give_up(stream, "sort", "the server refuses to sort by id")
        return self.give_up(stream, "keyset", "the server refuses to sort by id")

    def _by_key(
        self, stream: Stream, path: str, filters: list[Filter], cursor: Cursor, *, whole: bool
    ) -> Step:
        """The newest page of ids in [floor, below)."""
        below, floor = cursor.get("below"), cursor.get("floor")
        bound = [Filter("id", "lt", below)] if below else []
        page = self.page(path, filters + bound, self.order("id", descending=True))
        ids = [str(record.get("id")) for record in page.records]
        # A total that says more than `has_more` does is worth one request to make sure.
        more = page.more or (whole and bool(ids) and (page.total or 0) > len(ids) and not filters)
        if not cursor and not more:
            return Step(page.records, covers=Span("id"))
        if any(a <= b for a, b in pairwise(ids)):
            raise self.give_up(stream, "keyset", "the server does not sort by id")
        if ids and below and ids[0] >= below:
            raise self.give_up(stream, "keyset", "the server ignores a filter on id")
        if not ids:
            lowest = self._lowest(path, filters)
            if page.more or (lowest and (not below or lowest < below)):
                raise self.give_up(stream, "keyset", "the server misreads a filter on id")
        if not more or not ids or (floor and ids[-1] <= floor):
            kept = [
                r for r, key in zip(page.records, ids, strict=True) if not floor or key >= floor
            ]
            return Step(kept, covers=Span("id", floor, below))
        edges = [ids[-1], *(self._cuts(path, filters, page) if whole and not cursor else []), floor]
        following = [{"below": high, "floor": low} for high, low in pairwise(edges)]
        return Step(page.records, following, Span("id", ids[-1], below))

    def _lowest(self, path: str, filters: list[Filter]) -> str | None:
        page = self.page(path, filters, self.order("id", descending=False), limit=1)
        return str(page.records[0].get("id")) if page.records else None

    def _cuts(self, path: str, filters: list[Filter], first: Page) -> list[str]:
        """Ids that divide the rest of the list evenly. A ULID starts with its time."""
        parts = parts_for((first.total or 0) // PAGE, self.concurrency)
        high = _ulid_number(str(first.records[-1].get("id")))
        low = _ulid_number(self._lowest(path, filters) or "") if parts > 1 and high else None
        if high is None or low is None or high - low < parts:
            return []
        return [_ulid(high - (high - low) * part // parts) for part in range(1, parts)]

    def _alert_teams(self, stream: Stream, query: Query, cursor: Cursor) -> Step:
        if cursor:
            return self._team_page(stream, query, cursor)
        teams = self.read_whole(stream, "/teams")
        todo: list[Cursor] = [{"team": team["id"], "at": {}} for team in teams if "id" in team]
        if query.since is None:
            return Step(following=todo, unordered=True)
        # In one step, as only all teams together tell that an alert has left one of them.
        pairs = []
        while todo:
            step = self._team_page(stream, query, todo.pop())
            pairs += step.records
            todo += step.following
        return Step(pairs, covers=Among("alert_id", tuple({pair["alert_id"] for pair in pairs})))

    def _team_page(self, stream: Stream, query: Query, cursor: Cursor) -> Step:
        team = cursor["team"]
        step = self._list(stream, fill(stream.path, id=team), query, cursor["at"])
        start, end = query.window.start or 0, query.window.end or float("inf")
        pairs = [
            {"alert_id": alert.get("id"), "team_id": team}
            for alert in step.records
            if start <= (seconds(alert.get("created_at"), "UTC") or start) < end
        ]
        return Step(pairs, [{"team": team, "at": at} for at in step.following], unordered=True)

    def _window(self, stream: Stream, schedule: str, start: int, end: int) -> list[Record]:
        bounds = [
            (n, utc(t).strftime("%Y-%m-%d %H:%M:%S")) for n, t in (("start", start), ("end", end))
        ]
        return self.read_window(fill(stream.path, id=schedule), bounds)


def _ulid_number(text: str) -> int | None:
    if len(text) != 26 or not set(text) <= set(_ULID_DIGITS):
        return None
    return sum(_ULID_DIGITS.index(digit) << 5 * place for place, digit in enumerate(reversed(text)))


def _ulid(number: int) -> str:
    return "".join(_ULID_DIGITS[number >> shift & 31] for shift in range(125, -1, -5))
