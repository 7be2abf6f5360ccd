"""What each Site Stacker stream asks for."""

from collections.abc import Sequence
from dataclasses import dataclass

from connector.clock import utc
from connector.errors import Refused, Unsupported
from connector.http.client import Client
from connector.records.columns import Record
from connector.records.shape import lookup
from connector.records.timestamps import find_zone, seconds
from connector.sources.api import Survey, fill
from connector.sources.sitestacker.paging import PAGE, Paging, Search
from connector.streams.reading import EVERYTHING, Cursor, Id, Query, Step
from connector.streams.stream import ChangedSince, Stream

DAY = 86400


@dataclass(frozen=True)
class Content:
    """What the API cannot list, and so the config names."""

    languages: tuple[str, ...]
    item_types: tuple[str, ...]
    entities: tuple[str, ...]


class SiteStacker(Paging):
    ids_per_request = PAGE // 2

    def __init__(
        self, client: Client, concurrency: int, zone: str | None, content: Content
    ) -> None:
        super().__init__(client, concurrency)
        self._zone, self._content = zone, content

    def identify(self) -> str | None:
        try:
            self.page("/campaigns", {})
        except Refused as error:
            if not error.absent:
                raise
        return None

    def unavailable(self, stream: Stream) -> str | None:
        if stream.name == "items" and not self._content.languages:
            return 'no `languages` are set, as in languages = ["en"]'
        if stream.name == "entity_data" and not self._content.entities:
            return "no `entities` are set"
        return None

    def read(self, stream: Stream, query: Query, cursor: Cursor) -> Step:
        if stream.name == "items":
            return Step(self._items(stream), covers=EVERYTHING)
        if query.since is None or not isinstance(stream.read, ChangedSince):
            return self._searched(stream, self._created_in(stream, query), cursor)
        if not cursor and not self.lacks(stream, "search"):
            return Step(following=[{"field": field} for field in stream.read.fields])
        search = {f"{cursor['field']} >=": self._date(query.since)} if "field" in cursor else {}
        step = self._searched(stream, search, cursor)
        for record in step.records if search else ():
            changed = seconds(lookup(record, cursor["field"]), self._zone or "UTC")
            if changed is not None and changed < query.since - 3 * DAY:
                raise self.give_up(
                    stream, "search", f"the server ignores a search on {cursor['field']}"
                )
        return Step(step.records, step.following) if search else step

    def _searched(self, stream: Stream, search: Search, cursor: Cursor) -> Step:
        feature = "upper bound" if "created <" in search else "search"
        try:
            step = self.step(stream, stream.path, search, cursor)
        except Refused as error:
            if not (search and error.malformed):
                raise
            raise self.give_up(stream, feature, f"the server refuses the search {search}") from None
        if feature == "upper bound" and not cursor and not step.records:
            # "<" is undocumented, so no rows may mean that it is not understood.
            everything = self.page(stream.path, {"created <": "2999-01-01"})
            if not everything.records and self.page(stream.path, {}).records:
                raise self.give_up(stream, feature, "the server misreads a search with <")
        return step

    def _created_in(self, stream: Stream, query: Query) -> Search:
        """A day wider on each side, for whichever zone the server compares in."""
        search: Search = {}
        if stream.created is None or self.lacks(stream, "search"):
            return search
        if query.window.start is not None:
            search["created >="] = self._date(query.window.start - DAY)
        if query.window.end is not None and not self.lacks(stream, "upper bound"):
            search["created <"] = self._date(query.window.end + 2 * DAY)
        return search

    def _date(self, time: float) -> str:
        """Only whole dates are documented in searches."""
        moment = utc(time)
        local = moment.astimezone(find_zone(self._zone or "UTC"))
        return min(moment.date(), local.date()).isoformat()

    def read_list(self, stream: Stream, parent: Id) -> list[Record]:
        if stream.name != "entity_data":
            return self._whole(stream, fill(stream.path, id=parent))
        return [
            {
                "entity": alias,
                "id": str(record.get("id") or position),
                "created": record.get("created"),
                "modified": record.get("modified"),
                "data": record,
            }
            for alias in self._content.entities
            for position, record in enumerate(
                self._whole(stream, fill(stream.path, id=parent, entity=alias))
            )
        ]

    def _items(self, stream: Stream) -> list[Record]:
        types = self._content.item_types or [t.get("alias") for t in self._whole(stream, "/types")]
        return [
            item | {"language_code": language}
            for alias in types
            for language in self._content.languages
            for item in self._whole(stream, fill(stream.path, type=alias, language=language))
        ]

    def _whole(self, stream: Stream, path: str) -> list[Record]:
        try:
            return self.read_all(stream, path)
        except Unsupported:
            return self.read_all(stream, path)

    def fetch(self, stream: Stream, ids: Sequence[Id]) -> Step | None:
        if not isinstance(stream.read, ChangedSince):
            return None
        found: list[Record] = []
        for start in range(0, len(ids), PAGE // 2):
            found += self._among(stream, [str(key) for key in ids[start : start + PAGE // 2]])
        return Step(found)

    def _among(self, stream: Stream, ids: list[str]) -> list[Record]:
        if len(ids) > 1 and not self.lacks(stream, "in"):
            try:
                page = self.page(stream.path, {"id": ids})
                if not page.more and all(str(record.get("id")) in ids for record in page.records):
                    return page.records
            except Refused as error:
                if not error.malformed:
                    raise
            self.give_up(stream, "in", "the server does not search by a list of ids")
        found = []
        for key in ids:
            try:
                found += self.page(fill(stream.path + "/{id}", id=key), {}).records
            except Refused as error:
                if error.status not in (404, 410):
                    raise
        return found

    def survey(self, stream: Stream) -> Survey:
        if "{" in stream.path:
            return Survey(None, PAGE)
        first = self.page(stream.path, {})
        if stream.core and isinstance(stream.read, ChangedSince) and first.records:
            beyond = {"modified >=": "2999-01-01", "id >=": 2**31 - 1}
            for condition, value in beyond.items():
                try:
                    if self.page(stream.path, {condition: value}).records:
                        self.note(stream, f"the server ignores a search on `{condition}`")
                except Refused:
                    self.note(stream, f"the server refuses a search on `{condition}`")
        return Survey(first.total, PAGE)
