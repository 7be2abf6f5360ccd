"""Normalised records, indexed so that a page or a parent's list never needs a scan."""

from bisect import bisect_left, insort
from datetime import datetime

from connector.sandbox.sitestacker.templates import CONTACTS, LINKS, OWNERS, TEMPLATES, Row


class Table:
    def __init__(self, resource: str, first_id: int) -> None:
        self.rows: dict[int, Row] = {}
        self.ids: list[int] = []
        self.next_id = first_id
        self.link_keys = frozenset(f"{link}_id" for link in LINKS[resource])
        self.template: Row = {"id": 0} | TEMPLATES[resource] | dict.fromkeys(sorted(self.link_keys))
        self._stamps = [name for name in ("created", "modified") if name in self.template]
        self._owned: dict[str, dict[int, list[int]]] = {
            f"{link}_id": {} for link in OWNERS.get(resource, ())
        }

    def insert(self, at: datetime, /, **fields: object) -> Row:
        row = self.template.copy()
        row["id"] = self.next_id
        for name in self._stamps:
            row[name] = at
        row.update(fields)
        if row["id"] in self.rows:
            raise ValueError(f"id {row['id']} is taken")
        self.next_id = max(self.next_id, row["id"] + 1)
        self.rows[row["id"]] = row
        _include(self.ids, row["id"])
        self._index(row)
        return row

    def update(self, row: Row, fields: Row) -> None:
        self._unindex(row)
        row.update(fields)
        self._index(row)

    def delete(self, id: int) -> None:
        self._unindex(self.rows.pop(id))
        del self.ids[bisect_left(self.ids, id)]

    def owned_by(self, link: str, id: int) -> list[int]:
        return self._owned[f"{link}_id"].get(id, [])

    def all(self) -> list[Row]:
        return [self.rows[id] for id in self.ids]

    def _index(self, row: Row) -> None:
        for key, index in self._owned.items():
            _include(index.setdefault(row[key], []), row["id"])

    def _unindex(self, row: Row) -> None:
        for key, index in self._owned.items():
            index[row[key]].remove(row["id"])


def _include(ids: list[int], id: int) -> None:
    if ids and id < ids[-1]:
        insort(ids, id)
    else:
        ids.append(id)


class Store:
    def __init__(self) -> None:
        # Ids start apart and soon gain a digit, which exposes a wrong join, an id read as an
        # offset, and ids compared as text.
        self.tables = {name: Table(name, 71 + n) for n, name in enumerate(TEMPLATES)}

    def __getitem__(self, resource: str) -> Table:
        return self.tables[resource]

    def children(self, resource: str, link: str, id: int) -> list[Row]:
        table = self.tables[resource]
        return [table.rows[child] for child in table.owned_by(link, id)]

    def follow(self, resource: str, row: Row, link: str) -> Row | None:
        """The one record that `row` embeds under this name."""
        if resource == "people":
            contacts = self.children(CONTACTS[link], "person", row["id"])
            for contact in contacts:
                if contact.get("default"):
                    return contact
            return contacts[0] if contacts else None
        if (resource, link) == ("items", "campaign"):
            return next(iter(self.children("campaigns", "item", row["id"])), None)
        return self.tables[LINKS[resource][link]].rows.get(row[f"{link}_id"])

    def target(self, resource: str, link: str) -> str | None:
        """The resource that `follow` finds under this name, if the name is a link."""
        if resource == "people":
            return CONTACTS.get(link)
        if (resource, link) == ("items", "campaign"):
            return "campaigns"
        return LINKS[resource].get(link)

    def remove(self, resource: str, id: int) -> None:
        self.tables[resource].delete(id)
        for child, links in OWNERS.items():
            for link in links:
                if LINKS[child][link] == resource:
                    for row in self.children(child, link, id):
                        self.remove(child, row["id"])
