"""Which records a path under /api stands for."""

from collections.abc import Sequence

from connector.sandbox.sitestacker.dialect import Dialect
from connector.sandbox.sitestacker.paging import Listing
from connector.sandbox.sitestacker.refusal import Refusal
from connector.sandbox.sitestacker.render import Renderer
from connector.sandbox.sitestacker.store import Store
from connector.sandbox.sitestacker.templates import ENTITIES, LANGUAGES, Row

_LISTS_ONLY = ("person-types", "types")
_PER_PERSON = ("addresses", "emails", "phones", "relationships")
_LISTS = (
    "people",
    "campaigns",
    "contributions",
    "contribution-batches",
    "historic-gifts",
    "recurrings",
    "tags",
    "tag-categories",
    "webhooks",
)


class Routes:
    def __init__(self, store: Store, dialect: Dialect) -> None:
        self._store = store
        self._dialect = dialect

    def resolve(self, path: str) -> Listing | Row:
        """A list that is still to be searched and paged, or one finished record."""
        if not path.startswith("/api/"):
            raise _not_found()
        match path.removeprefix("/api/").rstrip("/").split("/"):
            case [name] if name in _LISTS + _LISTS_ONLY:
                return self._whole(name)
            case [name, id] if name in _LISTS + _PER_PERSON:
                return _one(self._whole(name), id)
            case ["people", id, name] if name in _PER_PERSON:
                return self._listing(name, self._of_person(name, id))
            case ["people", id, "person-types"]:
                return self._assigned("person_types", "person", self._person_id(id), "person_type")
            case ["person-types", name, "people"]:
                kind = self._named("person_types", "name", name)
                return self._assigned("people", "person_type", kind, "person")
            case ["people", id, "entities", entity, "data", *rest] if len(rest) < 2:
                data = self._entity_data(id, ENTITIES.get(entity, entity))
                if rest:
                    return _one(data, rest[0])
                if self._dialect.entity_data == "object" and data.ids:
                    return _one(data, str(data.ids[0]))
                return data
            case ["types", alias, "languages", language, "versions", version, "items", *rest] if (
                self._dialect.items_by_language and len(rest) < 2
            ):
                items = self._items(alias, language, version)
                return _one(items, rest[0]) if rest else items
            case ["types", alias, "items"] if not self._dialect.items_by_language:
                return self._items(alias, "en", "live")
        raise _not_found()

    def _require(self, resource: str) -> None:
        if status := self._dialect.absent.get(resource):
            raise Refusal(status, "This resource is not available")

    def _whole(self, name: str) -> Listing:
        resource = name.replace("-", "_")
        self._require(resource)
        return self._listing(resource, self._store[resource].ids)

    def _listing(self, resource: str, ids: Sequence[int], language: str = "en") -> Listing:
        shape = Renderer(self._store, self._dialect, language).shape(resource)
        return Listing(resource, ids, self._store[resource].rows, shape)

    def _person_id(self, id: str) -> int:
        if not id.isdecimal() or int(id) not in self._store["people"].rows:
            raise _not_found()
        return int(id)

    def _named(self, resource: str, field: str, name: str) -> int:
        for id, row in self._store[resource].rows.items():
            if name in (row[field], str(id)):
                return id
        raise _not_found()

    def _of_person(self, resource: str, id: str) -> list[int]:
        self._require(resource)
        return self._store[resource].owned_by("person", self._person_id(id))

    def _assigned(self, resource: str, owner: str, id: int, link: str) -> Listing:
        self._require("person_type_assignments")
        assignments = self._store.children("person_type_assignments", owner, id)
        return self._listing(resource, sorted({row[f"{link}_id"] for row in assignments}))

    def _entity_data(self, person: str, alias: str) -> Listing:
        ids, rows = self._of_person("entity_data", person), self._store["entity_data"].rows
        if alias not in ENTITIES.values():
            raise _not_found()
        return self._listing("entity_data", [id for id in ids if rows[id]["entity"] == alias])

    def _items(self, alias: str, language: str, version: str) -> Listing:
        self._require("items")
        if language not in LANGUAGES or not (version in ("live", "last") or version.isdecimal()):
            raise _not_found()
        ids = [
            row["id"]
            for row in self._store.children("items", "type", self._named("types", "alias", alias))
            if row["version"].get(f"is_{version}") or row["version"]["version_number"] == version
            if language == "en" or language in row["translations"]
        ]
        return self._listing("items", ids, language)


def _one(listing: Listing, id: str) -> Row:
    row = listing.rows.get(int(id)) if id.isdecimal() else None
    is_whole = len(listing.ids) == len(listing.rows)
    if row is None or not (is_whole or row["id"] in listing.ids):
        raise _not_found()
    return listing.shape(row)


def _not_found() -> Refusal:
    return Refusal(404, "Not found")
