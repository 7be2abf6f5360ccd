"""Rows as the API sends them, with what `include=` brings along."""

from collections.abc import Iterator, Sequence
from typing import Any

from connector.sandbox.deskpro.catalogue import RESOURCES, Resource
from connector.sandbox.deskpro.dialect import Dialect
from connector.sandbox.deskpro.query import Query
from connector.sandbox.deskpro.shapes import AGENT_FIELDS, Row
from connector.sandbox.deskpro.store import Store

_PARTIAL = ("id", "name", "title", "subject", "primary_email")


class Renderer:
    """Serves one reply. It never changes a stored row, and copies one only if it has to."""

    def __init__(self, store: Store, query: Query, dialect: Dialect, in_batch: bool) -> None:
        self.store, self.dialect = store, dialect
        asked = "" if dialect.sideloads == "ignored" else query.get("include", "")
        self.included = {name.strip() for name in asked.split(",")} - {""}
        self.inline = dialect.sideloads == "inline" or query.is_on("inline_sideloads")
        self.lists_for_maps = in_batch or dialect.empty_maps_as_lists

    def envelope(self, resource: Resource, rows: Sequence[Row], parts: Row) -> Row:
        linked: dict[str, Row] = {}
        if self.included and self.inline:
            rows = [self._inlined(resource, row) for row in rows]
        elif self.included:
            linked = self._linked(resource, rows)
        return self.wrap([self.record(resource, row) for row in rows], parts | {"linked": linked})

    def wrap(self, data: object, parts: Row) -> Row:
        rest: Row = {"meta": {}, "linked": {}} | parts
        return {"data": data, **self._maps(rest)}

    def record(self, resource: Resource, row: Row) -> Any:
        dialect = self.dialect
        if resource.name.endswith("_labels"):
            kind = resource.name.removesuffix("_labels")
            described = {"label": row["label"], "label_type": kind, "color": "#d0d7de"}
            return described if dialect.labels_as_objects else row["label"]
        if resource.name == "agents":
            row = {field: row[field] for field in AGENT_FIELDS}
        if resource.private:
            row = {field: value for field, value in row.items() if field not in resource.private}
        if dialect.dotted_status and "ticket_status" in row:
            row = row | {"status": row["ticket_status"]}
        if dialect.person_id and "person" in row:
            row = {"person_id" if name == "person" else name: value for name, value in row.items()}
        return self._maps(row)

    def _maps(self, row: Row) -> Row:
        if self.lists_for_maps and {} in row.values():
            return {name: [] if value == {} else value for name, value in row.items()}
        return row

    def _followed(self, resource: Resource) -> Iterator[tuple[str, Resource]]:
        for field, name in resource.refs.items():
            if RESOURCES[name].entity in self.included:
                yield field, RESOURCES[name]

    def _find(self, target: Resource, n: object) -> Row | None:
        return self.store[target.name].rows.get(n) if isinstance(n, int) else None

    def _linked(self, resource: Resource, rows: Sequence[Row]) -> dict[str, Row]:
        linked: dict[str, Row] = {}
        seen: set[tuple[str, object]] = set()
        waiting = [(resource, rows)]
        while waiting:
            source, batch = waiting.pop()
            for field, target in self._followed(source):
                fresh = []
                for value in (row.get(field) for row in batch):
                    for n in value if isinstance(value, list) else (value,):
                        if (found := self._find(target, n)) and (target.name, n) not in seen:
                            seen.add((target.name, n))
                            fresh.append(found)
                if fresh:
                    sent = {str(row["id"]): self._sideload(target, row) for row in fresh}
                    linked.setdefault(str(target.entity), {}).update(sent)
                    waiting.append((target, fresh))
        if resource.name == "tickets" and "ticket_excerpt" in self.included and rows:
            linked["ticket_excerpt"] = {str(row["id"]): self._excerpt(row) for row in rows}
        return linked

    def _inlined(self, resource: Resource, row: Row) -> Row:
        def expand(target: Resource, value: object) -> object:
            if isinstance(value, list):
                return [expand(target, n) for n in value]
            return self._sideload(target, found) if (found := self._find(target, value)) else value

        followed = self._followed(resource)
        return row | {field: expand(target, row.get(field)) for field, target in followed}

    def _sideload(self, resource: Resource, row: Row) -> Any:
        if self.dialect.sideloads == "partial":
            return {field: row[field] for field in _PARTIAL if field in row}
        return self.record(resource, row)

    def _excerpt(self, ticket: Row) -> Row:
        messages = self.store["ticket_messages"].group("ticket", ticket["id"])
        replies = [row["message_preview_text"] for row in messages if not row["is_agent_note"]]
        return {"excerpt": replies[-1][:200] if replies else ""}
