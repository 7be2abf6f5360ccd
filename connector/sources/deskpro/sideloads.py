"""The people and organizations that `include=` brings along with tickets."""

from collections.abc import Sequence
from typing import Any

from connector.records.columns import Record
from connector.sources.api import whole_number
from connector.sources.deskpro.envelope import Listed

# By table: its type in `include=`.
KINDS = {"people": "person", "organizations": "organization"}
# By field: the table of the records that stand there when sideloads are inlined.
_INLINED = {
    **dict.fromkeys(("person", "person_id", "agent", "locked_by_agent", "cc"), "people"),
    "organization": "organizations",
}
Copies = dict[str, dict[int, Record]]


def take_copies(pages: Sequence[Listed]) -> Copies:
    """By table and id. Inlined ones are replaced by their ids, as a read without them has it."""
    copies: Copies = {table: {} for table in KINDS}
    for page in pages:
        for record in page.records:
            _take_inlined(record, copies)
        for table, kind in KINDS.items():
            linked = page.linked.get(kind)
            _take(list(linked.values()) if isinstance(linked, dict) else linked, table, copies)
    return copies


def _take_inlined(record: Record, copies: Copies) -> None:
    for field in _INLINED.keys() & record.keys():
        record[field] = _take(record[field], _INLINED[field], copies)


def _take(value: Any, table: str, copies: Copies) -> Any:
    if isinstance(value, list):
        return [_take(item, table, copies) for item in value]
    key = whole_number(value.get("id")) if isinstance(value, dict) else None
    if key is None:
        return value
    _take_inlined(value, copies)
    copies[table][key] = value
    return value["id"]
