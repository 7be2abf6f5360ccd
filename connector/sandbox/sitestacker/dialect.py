"""The points on which the vendor's documents are silent or disagree."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """One way a real installation might behave. The defaults are the likeliest reading."""

    times: Literal["local", "iso"] = "local"
    timezone: str = "America/New_York"
    # The zone of filter values that carry no offset, when it is not the server's.
    filter_zone: str | None = None
    # What becomes of a filter value's offset and time of day. "dates_only" answers 400 to a time.
    filter_times: Literal["exact", "offset_dropped", "time_dropped", "dates_only"] = "exact"

    page_size: int = 100
    # What the numbers in a `Range` header mean.
    ranges: Literal["id", "offset", "ignored"] = "id"
    cut_status: Literal[200, 206] = 206
    next_range: bool = True
    empty_status: Literal[200, 416] = 200
    total_ignores_search: bool = False

    search_ignored: bool = False
    # Field names as a search spells them, such as "id" or "address.modified".
    ignored_fields: Collection[str] = ()
    refused_fields: Collection[str] = ()
    unknown_fields: Literal["refused", "ignored"] = "refused"
    # Anything but equals, IN, `>=` and LIKE, groups included.
    other_operators: Literal["work", "refused", "ignored"] = "work"

    needs_vendor_media_type: bool = False
    skew_status: Literal[401, 403] = 401
    children_move_parents: bool = False
    entity_data: Literal["list", "no_ids", "object"] = "list"
    # Older versions serve items only at /types/{alias}/items.
    items_by_language: bool = True
    # Resources that this key cannot read, with the status that says so.
    absent: Mapping[str, int] = field(default_factory=dict)
