"""Adds and edits records as the application would, filling in what the caller leaves out."""

from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any

from connector.sandbox.sitestacker.store import Store
from connector.sandbox.sitestacker.templates import LINKS, OWNERS, Row

# Links that a new record gets besides its owners.
_USUAL_LINKS = {
    "contributions": ("donor", "campaign"),
    "contribution_batches": ("donor", "payment_method"),
    "recurrings": ("person", "campaign", "recurring_batch"),
    "historic_gifts": ("donor",),
    "tags": ("category",),
}
# Links to a record that is made for the occasion. The others point to the oldest there is.
_MADE_ANEW = {
    ("campaigns", "item"),
    ("contributions", "batch"),
    ("contribution_batches", "payment_method"),
    ("recurrings", "recurring_batch"),
    ("person_type_assignments", "person_type"),
}


class Changes:
    def __init__(self, store: Store, now: datetime, *, move_parents: bool) -> None:
        self._store = store
        self._now = now.replace(microsecond=0)
        self._move_parents = move_parents

    def add(self, resource: str, given: Row) -> Row:
        table = self._store[resource]
        fields = self._stored(resource, given)
        at = fields["created"] if isinstance(fields.get("created"), datetime) else self._now
        fields = _defaults(resource, table.next_id, at) | fields
        for link in (*_USUAL_LINKS.get(resource, ()), *OWNERS.get(resource, ())):
            if f"{link}_id" not in fields:
                fields[f"{link}_id"] = self._link(resource, link, fields, at)
        if resource == "addresses":
            fields.setdefault("default", not table.owned_by("person", fields["person_id"]))
        row = table.insert(self._now, **fields)
        self._follow_up(resource, row, fields)
        self._touch_parent(resource, row)
        return row

    def edit(self, resource: str, id: int, given: Row, *, silent: bool) -> Row:
        table = self._store[resource]
        row, fields = table.rows[id], self._stored(resource, given)
        if not silent and "modified" in row:
            fields.setdefault("modified", self._now)
        table.update(row, fields)
        self._follow_up(resource, row, fields)
        if not silent:
            self._touch_parent(resource, row)
        return row

    def remove(self, resource: str, id: int) -> None:
        self._touch_parent(resource, self._store[resource].rows[id])
        self._store.remove(resource, id)

    def _stored(self, resource: str, fields: Row) -> Row:
        ids = self._store[resource].link_keys | {"id"}
        return {
            name: int(value) if name in ids and value is not None else _storable(value)
            for name, value in fields.items()
        }

    def _link(self, resource: str, link: str, fields: Row, at: datetime) -> int:
        target = LINKS[resource][link]
        if self._store[target].ids and (resource, link) not in _MADE_ANEW:
            return self._store[target].ids[0]
        if (resource, link) != ("contributions", "batch"):
            is_dated = "created" in self._store[target].template
            return int(self.add(target, {"created": at} if is_dated else {})["id"])
        shared: Row = {name: fields[name] for name in ("amount", "success") if name in fields}
        batch = self.add(target, {"created": at, "donor_id": fields["donor_id"], **shared})
        charge = {"amount": batch["amount"], "success": batch["success"] == "1"}
        self.add("transactions", {"created": at, "batch_id": batch["id"], **charge})
        return int(batch["id"])

    def _follow_up(self, resource: str, row: Row, fields: Row) -> None:
        renamed = "firstname" in fields or "lastname" in fields
        if resource == "people" and renamed and "fullname" not in fields:
            row["fullname"] = f"{row['firstname']} {row['lastname']}"
        if resource == "addresses" and fields.get("default"):
            for address in self._store.children(resource, "person", row["person_id"]):
                address["default"] = address is row

    def _touch_parent(self, resource: str, row: Row) -> None:
        if self._move_parents and resource in OWNERS:
            parent = self._store.follow(resource, row, OWNERS[resource][0])
            if parent is not None and "modified" in parent:
                parent["modified"] = self._now


def _defaults(resource: str, id: int, at: datetime) -> Row:
    """The values that depend on the new record's id or time."""
    today = at.date().isoformat()
    defaults: dict[str, Row] = {
        "emails": {"email": f"supporter{id}@example.org"},
        "person_types": {"name": f"Circle{id}"},
        "types": {"alias": f"Section{id}", "name": f"Section {id}"},
        "items": {"name": f"Appeal {id}", "alias": f"appeal-{id}", "publish_datetime": at},
        "contribution_batches": {"received": at, "transaction_code": f"tp_{id}"},
        "transactions": {"settled": at, "transaction_code": f"tp_{id}"},
        "historic_gifts": {"received": at},
        "recurring_schedules": {"recurring_start_date": today, "next_run_date": today},
    }
    return defaults.get(resource, {})


def _storable(value: Any) -> Any:
    if isinstance(value, datetime):
        return datetime.fromtimestamp(value.timestamp() // 1, UTC)
    return str(value) if isinstance(value, date | Decimal) else value
