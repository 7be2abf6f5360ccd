"""What each Site Stacker stream asks for."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

from connector.errors import AuthError, Refused, Unreachable
from connector.http.client import ATTEMPTS, Client
from connector.records.columns import Record
from connector.records.shape import lookup
from connector.sources.api import Survey, fill
from connector.sources.sitestacker.envelope import PAGE, Listed
from connector.sources.sitestacker.searching import Searching
from connector.sources.sitestacker.streams import STREAMS
from connector.streams.reading import EVERYTHING, Cursor, Id, Query, Step
from connector.streams.stream import ChangedSince, Stream

# Small, and every installation has it.
_IDENTIFYING = "/campaigns"


@dataclass(frozen=True)
class Content:
    """What the API cannot list, and so the config names."""

    languages: tuple[str, ...]
    item_types: tuple[str, ...]
    entities: tuple[str, ...]


class SiteStacker(Searching):
    def __init__(
        self, client: Client, concurrency: int, zone: str | None, content: Content
    ) -> None:
        super().__init__(client, concurrency, zone)
        self._content = content
        # The page that proved the credentials, until its stream has used it.
        self._first_pages: dict[str, Listed] = {}
        self._types: list[Record] | None = None
        self._reading_types = threading.Lock()

    def identify(self) -> str | None:
        """A key may be kept from some lists, but one that is kept from all has been refused."""
        paths = [stream.path for stream in STREAMS if stream.path and "{" not in stream.path]
        broken: Unreachable | None = None
        for path in sorted(paths, key=lambda path: path != _IDENTIFYING):
            try:
                page = self.page(path, {}, attempts=1 if broken else ATTEMPTS)
            except Unreachable as error:
                # One list that is broken must not stop the others. Two mean that the server is.
                if broken:
                    raise broken from None
                broken = error
            except Refused as error:
                if not error.absent:
                    raise
                if error.status != 403:
                    return None
                refusal = error
            else:
                self._first_pages = {path: page} if path == _IDENTIFYING else {}
                return None
        raise AuthError(f"the credentials were refused ({refusal}); {self.client.auth.remedy}")

    def unavailable(self, stream: Stream) -> str | None:
        if stream.name == "items" and not self._content.languages:
            return 'no `languages` are set, as in languages = ["en"]'
        if stream.name == "entity_data" and not self._content.entities:
            return "no `entities` are set"
        return None

    def read(self, stream: Stream, query: Query, cursor: Cursor) -> Step:
        if stream.name == "items":
            return Step(self._items(stream), covers=EVERYTHING)
        if stream.name == "types":
            return Step(self._all_types(stream), covers=EVERYTHING)
        if not isinstance(stream.read, ChangedSince):
            first = None if cursor else self._first_pages.pop(stream.path, None)
            return self.step(stream, stream.path, {}, cursor, first)
        if query.since is None:
            return self.created_in(stream, query.window, cursor)
        if not cursor and not self.lacks(stream, "search"):
            by_id = () if query.top is None else ("id",)
            return Step(following=[{"field": field} for field in (*stream.read.fields, *by_id)])
        if "field" not in cursor:
            return self.step(stream, stream.path, {}, cursor)
        if cursor["field"] != "id":
            return self.changed(stream, query, cursor)
        return self.above(stream, query.top or 0, cursor)

    def read_list(self, stream: Stream, parent: Id) -> list[Record]:
        if stream.name != "entity_data":
            return self.read_all(stream, fill(stream.path, id=parent))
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
                self.read_all(stream, fill(stream.path, id=parent, entity=alias))
            )
        ]

    def _all_types(self, stream: Stream) -> list[Record]:
        """Read once, for their own stream and for `items`."""
        with self._reading_types:
            if self._types is None:
                self._types = self.read_all(stream, "/types")
            return self._types

    def _items(self, stream: Stream) -> list[Record]:
        """A type may lack a language. What was named, or has been read before, has to be there."""
        named = self._content.item_types
        types = named or [t["alias"] for t in self._all_types(stream) if t.get("alias")]
        items: list[Record] = []
        absent: dict[tuple[str, str], Refused] = {}
        for alias in types:
            for language in self._content.languages:
                try:
                    items += self._items_of(stream, alias, language)
                except Refused as error:
                    if not error.absent or f"items {alias} {language}" in self.quirks:
                        raise
                    absent[alias, language] = error
        for (alias, language), refusal in absent.items():
            if all((other, language) in absent for other in types) or (
                named and all((alias, other) in absent for other in self._content.languages)
            ):
                raise refusal
            self.note(stream, f"left out: {self.client.redact(refusal)}")
        return items

    def _items_of(self, stream: Stream, alias: str, language: str) -> list[Record]:
        """Older versions have one list for a type, whose items name their language."""
        known, refusals = f"items {alias} {language}", []
        paths = (stream.path, *stream.other_paths)
        for path in sorted(paths, key=lambda path: path != self.quirks.get(known)):
            try:
                items = self.read_all(stream, fill(path, type=alias, language=language))
            except Refused as error:
                if error.status not in (404, 405, 410):
                    raise
                refusals.append(error)
                continue
            self.quirks[known] = path
            if path == stream.path:
                return [item | {"language_code": language} for item in items]
            first = self._content.languages[0]
            return [
                item | {"language_code": lookup(item, "language.abbreviation") or first}
                for item in items
            ]
        raise refusals[0]

    def fetch(self, stream: Stream, ids: Sequence[Id]) -> Step | None:
        if not isinstance(stream.read, ChangedSince):
            return None
        records: list[Record] = []
        for start in range(0, len(ids), self.ids_per_request):
            found = self.among(stream, ids[start : start + self.ids_per_request])
            if found is None:
                return None
            records += found
        return Step(records)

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
        return Survey(first.total, first.size or PAGE)
