"""What each Site Stacker table should hold, worked out from the fake's stored data alone."""

from collections import Counter, defaultdict
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import count
from typing import Any

from connector.sandbox.sitestacker import RESOURCES, SiteStacker

Row = dict[str, Any]
Table = dict[tuple[Any, ...], Row]

_serial = count(1)


def _same(value):
    return value


def _flag(value):
    return value in (True, "1")


def _instant(value):
    return value if isinstance(value, datetime) else None


def _day(value):
    return None if value.startswith("0000") else date.fromisoformat(value)


# Stored fields that are probed under their own name, with the way to their warehouse value.
_PROBES = {
    "people": {"fullname": _same, "is_group": _same, "birthday": _day, "modified": _instant},
    "addresses": {"address1": _same, "default": _same, "modified": _instant},
    "emails": {"email": _same, "modified": _instant},
    "phones": {"number": _same, "is_outside_us": _same},
    "relationships": {"description": _same, "linked_relation_id": int, "created": _instant},
    "person_types": {"name": _same},
    "campaigns": {"goal_amount": Decimal},
    "contribution_batches": {"amount": Decimal, "success": _flag, "processed": _instant},
    "transactions": {"amount": Decimal, "success": _flag, "settled": _instant},
    "payment_methods": {"last_four": _same, "currency": _same, "expiration_date": _day},
    "contributions": {"amount": Decimal, "success": _flag, "pending": _flag, "created": _instant},
    "historic_gifts": {"amount": Decimal, "currency": _same, "received": _instant},
    "recurrings": {"amount": Decimal, "created": _instant},
    "recurring_schedules": {"active": _flag, "processed_counter": int, "prev_run_date": _day},
    "tag_categories": {"name": _same, "weight": int},
    "tags": {"name": _same},
    "types": {"name": _same, "alias": _same},
    "items": {"name": _same, "views": int, "unpublish_datetime": _instant},
    "webhooks": {"active": _flag, "webhook_delivery_count": int},
}
_PERSON = {"person_id": "people"}
_DONOR = {"donor_id": "people"}
# A link to a removed record is served as null.
_LINKS = {
    "addresses": _PERSON,
    "emails": _PERSON,
    "phones": _PERSON,
    "relationships": {**_PERSON, "related_person_id": "people"},
    "campaigns": {"item_id": "items"},
    "contribution_batches": {**_DONOR, "payment_method_id": "payment_methods"},
    "transactions": {"batch_id": "contribution_batches"},
    "contributions": {**_DONOR, "campaign_id": "campaigns", "batch_id": "contribution_batches"},
    "historic_gifts": {**_DONOR, "contribution_id": "contributions"},
    "recurrings": {**_PERSON, "recurring_batch_id": "recurring_schedules"},
    "tags": {"category_id": "tag_categories"},
    "items": {"type_id": "types"},
}
# Rows that the API shows only inside the parents that use them.
_SHARED = {
    "payment_methods": ("contribution_batches", "payment_method_id"),
    "recurring_schedules": ("recurrings", "recurring_batch_id"),
}
# Lists that a sync reads again only when their parent has changed.
_PARENTS = {
    **dict.fromkeys(
        (
            "addresses",
            "emails",
            "phones",
            "relationships",
            "person_type_assignments",
            "entity_data",
        ),
        ("people", "person_id"),
    ),
    "transactions": ("contribution_batches", "batch_id"),
}
_EDITED_TEXT = {
    "people": "fullname",
    "addresses": "address1",
    "emails": "email",
    "phones": "number",
    "relationships": "description",
    "payment_methods": "last_four",
    **dict.fromkeys(("person_types", "tag_categories", "tags", "types", "items"), "name"),
}
_EDITED_NUMBER = {
    "campaigns": "goal_amount",
    "recurring_schedules": "processed_counter",
    "webhooks": "webhook_delivery_count",
}


def expected(fake: SiteStacker, stream_name: str) -> Table:
    """Every key of the table, each with a few columns as DuckDB returns them."""
    with fake.lock:
        rows = _served(fake, stream_name)
        if stream_name == "person_type_assignments":
            key = ("person_id", "person_type_id")
            return {tuple(row[k] for k in key): {k: row[k] for k in key} for row in rows}
        if stream_name == "entity_data":
            return _entity_data(fake, rows)

        alive = {column: _by_id(fake, to) for column, to in _LINKS.get(stream_name, {}).items()}
        lifted = _lifted(fake, stream_name)
        table = {}
        for row in rows:
            key = (row["id"], "en") if stream_name == "items" else (row["id"],)
            table[key] = {
                **{
                    column: None if row[column] is None else convert(row[column])
                    for column, convert in _PROBES[stream_name].items()
                },
                **{name: row[name] if row[name] in ids else None for name, ids in alive.items()},
                **lifted(row),
            }
        return table


def edit(fake: SiteStacker, stream_name: str) -> None:
    """One change that an ordinary sync must find."""
    with fake.lock:
        row, n = _served(fake, stream_name)[0], next(_serial)
        if stream_name == "person_type_assignments":
            fake.add(stream_name, person_id=row["person_id"])
        elif stream_name == "entity_data":
            # Its own fields are inside JSON, so the change has to show in a time as well.
            earlier = row["created"] - timedelta(days=1)
            fake.edit(stream_name, row["id"], hours_per_month=str(n), created=earlier)
        elif stream_name in _EDITED_TEXT:
            fake.edit(stream_name, row["id"], **{_EDITED_TEXT[stream_name]: f"Edited {n}"})
        elif stream_name in _EDITED_NUMBER:
            fake.edit(stream_name, row["id"], **{_EDITED_NUMBER[stream_name]: str(7000 + n)})
        else:
            fake.edit(stream_name, row["id"], amount=f"{7000 + n}.07")

        if stream_name in _PARENTS:
            parent, column = _PARENTS[stream_name]
            _touch(fake, parent, row[column])
        elif stream_name in _SHARED:
            parent, column = _SHARED[stream_name]
            _touch(
                fake, parent, next(p for p in fake.records(parent) if p[column] == row["id"])["id"]
            )


def grow(fake: SiteStacker, stream_name: str) -> None:
    """More than two full pages, all under one parent if the stream has one."""
    with fake.lock:
        # A new parent of a shared row brings a new one along.
        resource = _SHARED[stream_name][0] if stream_name in _SHARED else stream_name
        for _ in range(2 * fake.dialect.page_size + 5):
            row = fake.add(resource)
        if stream_name in _PARENTS:
            parent, column = _PARENTS[stream_name]
            _touch(fake, parent, row[column])


def empty(fake: SiteStacker) -> None:
    with fake.lock:
        for resource in RESOURCES:
            for row in fake.records(resource):
                fake.remove(resource, row["id"])


def _touch(fake, resource, id):
    # More than the time changes, as two edits may fall within one second.
    fake.edit(resource, id, external_id=f"touched-{next(_serial)}")


def _by_id(fake, resource):
    return {row["id"]: row for row in fake.records(resource)}


def _grouped(fake, resource, column):
    groups = defaultdict(list)
    for row in fake.records(resource):
        groups[row[column]].append(row)
    return groups


def _served(fake, stream_name):
    rows = fake.records(stream_name)
    if stream_name in _SHARED:
        parent, column = _SHARED[stream_name]
        used = {row[column] for row in fake.records(parent)}
        return [row for row in rows if row["id"] in used]
    if stream_name == "items":
        return [row for row in rows if row["version"]["is_live"]]
    if stream_name == "entity_data":
        return [row for row in rows if row["entity"] == "volunteer_profile"]
    return rows


def _entity_data(fake, rows):
    table, seen = {}, Counter()
    for row in rows:
        position = seen[row["person_id"]]
        seen[row["person_id"]] += 1
        if fake.dialect.entity_data == "object" and position:
            continue
        id = position if fake.dialect.entity_data == "no_ids" else row["id"]
        table[row["person_id"], row["entity"], str(id)] = {
            "created": _instant(row["created"]),
            "modified": _instant(row["modified"]),
        }
    return table


def _lifted(fake, stream_name):
    """A function from a stored row to the columns that come from its embedded objects."""
    if stream_name == "people":
        emails = _grouped(fake, "emails", "person_id")
        addresses = _grouped(fake, "addresses", "person_id")

        def contact(row):
            email = next(iter(emails[row["id"]]), {})
            home = min(addresses[row["id"]], key=lambda each: not each["default"], default={})
            return {
                "email": email.get("email"),
                "email_id": email.get("id"),
                "address_id": home.get("id"),
            }

        return contact
    if stream_name == "addresses":
        return lambda row: {"state_code": row["state"] and row["state"]["code"]}
    if stream_name == "campaigns":
        items = _by_id(fake, "items")
        return lambda row: {"name": items[row["item_id"]]["name"]}
    if stream_name not in ("contributions", "contribution_batches"):
        return lambda row: {}

    batches = _by_id(fake, "contribution_batches")
    charges = _grouped(fake, "transactions", "batch_id")
    methods = _by_id(fake, "payment_methods")
    schedules = _by_id(fake, "recurring_schedules")

    def payment(row):
        batch = batches[row["batch_id"]] if stream_name == "contributions" else row
        holders = (
            *charges[batch["id"]][:1],
            methods.get(batch["payment_method_id"]),
            schedules.get(batch["recurring_id"]),
        )
        return {
            "currency": next((holder["currency"] for holder in holders if holder), None),
            "received": _instant(batch["received"]),
            "is_testing": batch["is_testing"],
        }

    return payment
