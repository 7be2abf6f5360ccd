"""Searches by time and by id. Little of `search` is documented, so each answer is checked."""

from abc import ABC
from collections.abc import Sequence

from connector.clock import utc
from connector.errors import Refused
from connector.http.client import Client
from connector.records.columns import Record
from connector.records.shape import lookup
from connector.records.timestamps import find_zone, seconds
from connector.sources.api import fill, whole_number
from connector.sources.sitestacker.envelope import PAGE, Listed
from connector.sources.sitestacker.paging import Paging, Search
from connector.streams.reading import Cursor, Id, Query, Step, Window
from connector.streams.stream import Stream

DAY = 86400
# More than a whole date and any zone can add to a search.
SLACK = 3 * DAY
_MATCHES_ALL = {">=": "1970-01-03", "<": "2037-01-01"}
# The quirk that says in which form a search takes a time of day: "local", "iso" or "no".
_TIMES = "search times"


class Searching(Paging, ABC):
    ids_per_request = PAGE // 2

    def __init__(self, client: Client, concurrency: int, zone: str | None) -> None:
        super().__init__(client, concurrency)
        self._zone = zone or "UTC"

    def changed(self, stream: Stream, query: Query, cursor: Cursor) -> Step:
        field, since = cursor["field"], query.since or 0
        condition = f"{field} >="
        cursor = {"at": self._time(since)} | cursor
        step = self._searched(stream, {condition: cursor["at"]}, cursor)
        is_first = cursor.keys() == {"at", "field"}
        if is_first and "." not in field and query.top is not None:
            self._check_understood(stream, condition, step)
        if any(self._seconds(record, field, since) < since - SLACK for record in step.records):
            raise self.give_up(stream, "search", f"the server ignores a search on {field}")
        if is_first and step.following and _TIMES not in self.quirks:
            self.quirks[_TIMES] = self._time_form(stream, field, step.records[0])
            if self._time(since) != cursor["at"]:
                return Step(step.records, [{"field": field}])
        return Step(step.records, step.following)

    def above(self, stream: Stream, top: int, cursor: Cursor) -> Step:
        """New rows whose `modified` is empty or was copied from elsewhere, as in an import."""
        page = None
        if "from" not in cursor:
            cursor = cursor | {"from": top + 1, "known": top}
            page = self._tried(stream, {"id >=": top + 1})
            if not page or not page.records or _has_id_up_to(page, top):
                return Step()  # with no search on id, such rows wait for the sweep
        step = self.step(stream, stream.path, {}, cursor, page)
        return Step(step.records, step.following)

    def created_in(self, stream: Stream, window: Window, cursor: Cursor) -> Step:
        """A day wider on each side, for whichever zone the server compares in."""
        search: Search = {}
        if stream.created is not None and not self.lacks(stream, "search"):
            if window.start is not None:
                search["created >="] = self._date(window.start - DAY)
            if window.end is not None:
                search["created <"] = self._date(window.end + 2 * DAY)
        search = {name: value for name, value in search.items() if not self.lacks(stream, name)}
        step = self._searched(stream, search, cursor)
        for condition in search if not cursor else ():
            self._check_understood(stream, condition, step)
        for record in (*step.records[:1], *step.records[-1:]) if search else ():
            start, end = window.start or 0, window.end or float("inf")
            created = self._seconds(record, "created", start)
            if created < start - SLACK or (created > end + SLACK and "created <" in search):
                self.note(stream, "the server ignores a search on created, so more is read")
        return step

    def among(self, stream: Stream, ids: Sequence[Id]) -> list[Record] | None:
        """None if the server has no way to tell which of these records exist."""
        wanted = [str(key) for key in ids]
        ways = {"a search for several ids": self._listed_among, "its own path": self._one_by_one}
        for way, find in ways.items():
            if self.lacks(stream, way):
                continue
            found = find(stream, wanted)
            if found == []:
                # That is also what a server says that does not understand the request.
                known = [str(r.get("id")) for r in self.page(stream.path, {}).records[:1]]
                found = [] if not known or find(stream, known) else None
            if found is not None:
                return found
            self.give_up(stream, way, f"the server does not find a record by {way}")
        return None

    def _listed_among(self, stream: Stream, ids: list[str]) -> list[Record] | None:
        found: list[Record] = []
        while ids:
            page = self._tried(stream, {"id": ids})
            if page is None or any(str(record.get("id")) not in ids for record in page.records):
                return None
            found += page.records
            seen = {str(record.get("id")) for record in page.records}
            ids = [key for key in ids if key not in seen] if self._may_go_on(page) else []
        return found

    def _one_by_one(self, stream: Stream, ids: list[str]) -> list[Record]:
        found = []
        for key in ids:
            try:
                found += self.page(fill(stream.path + "/{id}", id=key), {}).records
            except Refused as error:
                if error.status not in (404, 405, 410):
                    raise
        return found

    def _searched(self, stream: Stream, search: Search, cursor: Cursor) -> Step:
        try:
            return self.step(stream, stream.path, search, cursor)
        except Refused as error:
            if not (search and error.malformed):
                raise
            # The last condition is the least documented one.
            condition = [*search][-1]
            why = f"the server refuses a search on `{condition}`"
            self.quirks.pop(_TIMES, None)
            raise self.give_up(stream, _feature(condition), why) from None

    def _check_understood(self, stream: Stream, condition: str, first: Step) -> None:
        """No rows may mean that the server finds none for any such condition."""
        field, operator = condition.split()
        known = f"search {condition}"
        if self.quirks.get(known):
            return
        if first.records or self.page(stream.path, {condition: _MATCHES_ALL[operator]}).records:
            self.quirks[known] = True
        elif any(self._seconds(r, field, 0) > SLACK for r in self.page(stream.path, {}).records):
            why = f"the server misreads a search on `{condition}`"
            raise self.give_up(stream, _feature(condition), why)

    def _time_form(self, stream: Stream, field: str, record: Record) -> str:
        """A time of day is used only once a search from a row's own time has found that row."""
        stamp = lookup(record, field)
        if (time := seconds(stamp, self._zone)) is None:
            return "no"
        form = "local" if seconds(stamp, "Etc/GMT-1") != seconds(stamp, "UTC") else "iso"
        page = self._tried(stream, {f"{field} >=": self._time(time, form)})
        return form if page and record in page.records else "no"

    def _tried(self, stream: Stream, search: Search) -> Listed | None:
        try:
            return self.page(stream.path, search)
        except Refused as error:
            if not error.malformed:
                raise
            return None

    def _time(self, time: float, form: str | None = None) -> str:
        match form or self.quirks.get(_TIMES):
            case "iso":
                return utc(time // 1).isoformat()
            case "local":
                return f"{utc(time).astimezone(find_zone(self._zone)):%Y-%m-%d %H:%M:%S}"
        return self._date(time)

    def _date(self, time: float) -> str:
        """Only whole dates are documented in searches."""
        moment = utc(time)
        return min(moment.date(), moment.astimezone(find_zone(self._zone)).date()).isoformat()

    def _seconds(self, record: Record, field: str, default: float) -> float:
        time = seconds(lookup(record, field), self._zone)
        return default if time is None else time


def _has_id_up_to(page: Listed, top: int) -> bool:
    return any((whole_number(record.get("id")) or 0) <= top for record in page.records)


def _feature(condition: str) -> str:
    """Changes can only be found with every one of their searches, but a window has two ends."""
    return condition if condition.startswith("created") else "search"
