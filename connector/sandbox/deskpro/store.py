"""The helpdesk's rows, indexed so that a page costs no more than its length."""

from bisect import insort
from collections.abc import Callable, Hashable
from operator import itemgetter
from typing import Any

from connector.sandbox.deskpro.catalogue import RESOURCES, Resource
from connector.sandbox.deskpro.shapes import Row, maker

_ID = itemgetter("id")

# On a real server these share one id space with ticket departments and user groups.
_FIRST_ID = {"chat_departments": 1001, "agent_groups": 1001}

# A record that lists rows of another resource: the field by which the rows point at it, its
# resource, its list field, and the field of each row that it lists (None for the whole row).
_MIRRORS: dict[str, tuple[str, str, str, str | None]] = {
    "ticket_ccs": ("ticket", "tickets", "cc", "person"),
    "ticket_links": ("ticket", "tickets", "children", "linked"),
    "ticket_slas": ("ticket", "tickets", "ticket_slas", "id"),
    "ticket_attachments": ("message", "ticket_messages", "attachments", "id"),
    "approval_responses": ("approval", "ticket_approvals", "responses", "id"),
    "organization_members": ("person", "people", "organization_members", "id"),
    "agent_team_agents": ("person", "people", "teams", "agent_team"),
    "person_contact_data": ("person", "people", "contact_data", None),
    "organization_contact_data": ("organization", "organizations", "contact_data", None),
}


class Table:
    def __init__(self, resource: Resource) -> None:
        self.rows: dict[int, Row] = {}
        self.next_id = _FIRST_ID.get(resource.name, 1)
        self.make = maker(resource.name)
        mirror = _MIRRORS.get(resource.name)
        # The records that a row cannot outlive, by the field that names each.
        self.owners = dict(filter(None, (resource.parent, resource.shows, mirror and mirror[:2])))
        self._groups: dict[str, dict[Any, list[Row]]] = {field: {} for field in self.owners}
        self._views: dict[Hashable, list[Row]] = {}

    def group(self, field: str, value: object) -> list[Row]:
        """One owner's rows, in id order."""
        return self._groups[field].get(value, [])

    def view(self, key: Hashable, build: Callable[[], list[Row]]) -> list[Row]:
        """A filtered, sorted list, kept until the table changes."""
        if key not in self._views:
            if len(self._views) >= 256:
                self._views.clear()
            self._views[key] = build()
        return self._views[key]

    def put(self, row: Row) -> None:
        self.rows[row["id"]] = row
        self.next_id = max(self.next_id, row["id"] + 1)
        for field, groups in self._groups.items():
            insort(groups.setdefault(row[field], []), row, key=_ID)
        self.changed()

    def drop(self, row: Row) -> None:
        del self.rows[row["id"]]
        for field, groups in self._groups.items():
            groups[row[field]].remove(row)
        self.changed()

    def clear(self) -> None:
        self.rows.clear()
        for groups in self._groups.values():
            groups.clear()
        self.changed()

    def changed(self) -> None:
        self._views.clear()


class Store:
    """Nested values are replaced, never changed in place, so a shallow copy is a snapshot."""

    def __init__(self) -> None:
        self.tables = {name: Table(each) for name, each in RESOURCES.items() if name != "agents"}

    def __getitem__(self, resource: str) -> Table:
        return self.tables[resource]

    def insert(self, resource: str, now: str, /, **fields: Any) -> Row:
        table = self.tables[resource]
        row = table.make(fields.get("id", table.next_id), now)
        if row["id"] in table.rows:
            raise ValueError(f"{resource} already has id {row['id']}")
        row.update(fields)
        table.put(row)
        self._mirror(resource, row)
        return row

    def update(self, resource: str, row: Row, /, **fields: Any) -> None:
        table = self.tables[resource]
        if table.owners.keys().isdisjoint(fields):
            row.update(fields)
            table.changed()
        else:
            table.drop(row)
            self._mirror(resource, row)
            row.update(fields)
            table.put(row)
        self._mirror(resource, row)

    def delete(self, resource: str, row: Row) -> None:
        self.tables[resource].drop(row)
        self._mirror(resource, row)
        for name, table in self.tables.items():
            for field, owner in table.owners.items():
                if owner == resource:
                    for child in list(table.group(field, row["id"])):
                        self.delete(name, child)

    def _mirror(self, resource: str, row: Row) -> None:
        if resource not in _MIRRORS:
            return
        field, owners, listing, listed = _MIRRORS[resource]
        if owner := self.tables[owners].rows.get(row[field]):
            owner[listing] = [
                each[listed] if listed else {k: v for k, v in each.items() if k != field}
                for each in self.tables[resource].group(field, row[field])
            ]
