"""Custom fields: their definitions, and one long table of values per resource.

A value arrives without its field's type, so each typed column is filled whenever the value can be
read that way. The definition's `widget_type` says which one is meant.
"""

import re
from datetime import datetime
from decimal import Decimal

from connector.records.columns import (
    Record,
    each,
    flag,
    instant,
    integer,
    json,
    mapping,
    money,
    ref,
    text,
)
from connector.streams.stream import Embedded, Stream, Whole

_SCALE = 6
_ID = re.compile(r"[1-9][0-9]{0,17}")
# No leading zero or plus sign: those are postcodes and phone numbers.
_NUMBER = re.compile(
    rf"-?(0|[1-9][0-9]{{0,17}}|[1-9][0-9]{{0,2}}(,[0-9]{{3}}){{1,5}})(\.[0-9]{{1,{_SCALE}}})?"
)
_INSTANT = re.compile(r"[12][0-9]{3}-[0-9-]{5}T[0-9:]{8}(Z|[+-][0-9]{2}:?[0-9]{2})")


def values(record: Record) -> list[Record] | None:
    """One row per entry in `fields`. What cannot be read here stays in the parent's column."""
    if "fields" not in record:
        return None
    fields = record["fields"]
    if not fields:
        return []
    if not isinstance(fields, dict):
        return None
    return [_row(int(key), entry) for key, entry in fields.items() if _ID.fullmatch(str(key))]


def _row(field_id: int, entry: object) -> Record:
    sent = entry if isinstance(entry, dict) and "value" in entry else {"value": entry}
    value, detail = sent["value"], sent.get("detail")
    row = {**sent, "field_id": field_id}
    if not isinstance(value, list):
        as_text = _text(value)
        return row | {
            "value_text": as_text,
            "value_number": _number(as_text),
            "value_instant": _instant(as_text),
        }
    # `detail` is a map by option id for a choice, a list of blobs for a file, and else absent.
    if isinstance(detail, dict) and detail:
        names = [_member(detail.get(str(choice)), "title") for choice in value]
        row |= {"choice_ids": value, "choice_titles": names}
    elif isinstance(detail, list) and detail:
        names = [_member(blob, "filename") for blob in detail]
    else:
        names = [_text(item) for item in value]
    return row | {"value_text": ", ".join(filter(None, names)) or None}


def _member(holder: object, name: str) -> str | None:
    return _text(holder.get(name)) if isinstance(holder, dict) else None


def _text(value: object) -> str | None:
    if isinstance(value, bool):
        return str(int(value))
    return str(value) if isinstance(value, str | int | float | Decimal) else None


def _number(value: str | None) -> Decimal | None:
    return Decimal(value.replace(",", "")) if value and _NUMBER.fullmatch(value) else None


def _instant(value: str | None) -> str | None:
    if not value or not _INSTANT.fullmatch(value):
        return None
    try:
        datetime.fromisoformat(value)
    except ValueError:
        return None
    return value


def _streams(kind: str, parent: str, column: str, *other_paths: str) -> tuple[Stream, Stream]:
    definitions = f"{kind}_custom_fields"
    owners = parent.replace("_", " ")
    return (
        Stream(
            name=definitions,
            about=f"Definitions of the custom fields on {owners}, disabled ones included.",
            path=f"/{definitions}",
            other_paths=other_paths,
            params=(("is_enabled", "-1"),),
            read=Whole(),
            columns={
                "id": integer(),
                **each(text(), "title description widget_type"),
                "parent_id": ref(definitions),
                **each(flag(), "is_enabled is_user_enabled is_agent_field"),
                "display_order": integer(),
                **each(json(), "choices aliases default_value"),
                **each(mapping(), "options translations"),
            },
        ),
        Stream(
            name=f"{kind}_custom_field_values",
            about=f"Custom field values on {owners}: one row per field that has been set.",
            read=Embedded(parent=parent, column=column, field="fields", rows=values),
            key=(column, "field_id"),
            columns={
                column: ref(parent, column),
                "field_id": ref(definitions, "field_id"),
                "value_text": text(),
                "value_number": money(scale=_SCALE),
                "value_instant": instant(),
                **each(json(), "choice_ids choice_titles value detail aliases"),
            },
        ),
    )


STREAMS = (
    *_streams("ticket", "tickets", "ticket_id"),
    *_streams("person", "people", "person_id"),
    *_streams("organization", "organizations", "organization_id"),
    *_streams("user_chat", "user_chats", "chat_id"),
    *_streams("article", "articles", "article_id"),
    *_streams("community", "community_topics", "topic_id", "/feedback_custom_fields"),
)
