"""Cuts one page out of a list, with Heroku-style range headers."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from connector.sandbox.sitestacker.dialect import Dialect
from connector.sandbox.sitestacker.refusal import Refusal
from connector.sandbox.sitestacker.search import Filter
from connector.sandbox.sitestacker.templates import Row
from connector.sandbox.wire import Response

_RANGE_FIELDS = {
    "addresses": ("address1", "city"),
    "emails": ("email",),
    "phones": ("area_code", "number"),
    "person_types": ("name",),
    "types": ("alias",),
}
_RANGE = re.compile(r"(\w+) ([\[\]]?)([^;]*?)\.\.([^;]*)(?:;(.*))?")


@dataclass(frozen=True)
class Listing:
    resource: str
    ids: Sequence[int]  # ascending
    rows: Mapping[int, Row]
    shape: Callable[[Row], Row]

    @property
    def range_fields(self) -> tuple[str, ...]:
        return ("id", *_RANGE_FIELDS.get(self.resource, ()))


@dataclass(frozen=True)
class _Range:
    size: int
    field: str = "id"
    start: str = ""
    exclusive: bool = False
    end: str = ""
    order: str = "asc"


def page(listing: Listing, found: Filter, header: str | None, dialect: Dialect) -> Response:
    asked = _parse(header, listing, dialect)
    ids = listing.ids
    # Positions in `ids`. Slicing a range costs nothing, however long the list is.
    matches = range(bisect_left(ids, found.lowest), bisect_right(ids, found.highest))
    if found.tests or asked.field != "id":
        rows = [listing.rows[ids[position]] for position in matches]
        for test in found.tests:
            rows = list(filter(test, rows))
        if asked.field != "id":
            rows.sort(key=lambda row: str(row[asked.field]))
        ids, matches = [row["id"] for row in rows], range(len(rows))

    def value(position: int) -> Any:
        id = ids[position]
        return id if asked.field == "id" else str(listing.rows[id][asked.field])

    if dialect.ranges == "offset":
        first = int(asked.start or 0) + asked.exclusive
        ordered = matches if asked.order == "asc" else matches[::-1]
        wanted = ordered[first : int(asked.end) + 1 if asked.end else None]
    else:
        wanted = _between(matches, asked, value)
    served = wanted[: asked.size]

    total = len(listing.ids if dialect.total_ignores_search else matches)
    span = f"{']' * asked.exclusive}{asked.start or 0}..{asked.end}"
    headers = {
        "Accept-Ranges": ", ".join(listing.range_fields),
        "Content-Range": (
            f"{asked.field} {span}; max={asked.size}, total={total}, order={asked.order}"
        ),
    }
    if not served and dialect.empty_status == 416:
        return Response(416, {"message": "There are no records in this range"}, headers)
    is_cut = len(wanted) > len(served)
    if is_cut and dialect.next_range:
        resume = first + len(served) if dialect.ranges == "offset" else f"]{value(served[-1])}"
        headers["Next-Range"] = (
            f"{asked.field} {resume}..{asked.end}; max={asked.size}, order={asked.order}"
        )
    body = [listing.shape(listing.rows[ids[position]]) for position in served]
    return Response(dialect.cut_status if is_cut else 200, body, headers)


def _between(matches: range, asked: _Range, value: Callable[[int], Any]) -> range:
    """The matches from the range's start to its end, in the order asked for."""

    def cut(bound: str, *, after: bool) -> int:
        find = bisect_right if after else bisect_left
        return find(matches, int(bound) if asked.field == "id" else bound, key=value)

    if asked.order == "asc":
        low = cut(asked.start, after=asked.exclusive) if asked.start else 0
        high = cut(asked.end, after=True) if asked.end else None
        return matches[low:high]
    low = cut(asked.end, after=False) if asked.end else 0
    high = cut(asked.start, after=not asked.exclusive) if asked.start else None
    return matches[low:high][::-1]


def _parse(header: str | None, listing: Listing, dialect: Dialect) -> _Range:
    if header is None or dialect.ranges == "ignored":
        return _Range(dialect.page_size)
    parsed = _RANGE.fullmatch(header)
    if parsed is None:
        raise Refusal(416, "Malformed Range header")
    field, bracket, start, end, tail = parsed.groups("")
    options = dict(re.findall(r"(\w+)=([^,;\s]*)", tail))
    size, order = options.get("max", str(dialect.page_size)), options.get("order", "asc")
    is_numeric = field == "id" or dialect.ranges == "offset"
    if (
        field not in listing.range_fields
        or order not in ("asc", "desc")
        or not (size.isdecimal() and int(size))
        or (is_numeric and not f"0{start}{end}".isdecimal())
    ):
        raise Refusal(416, "This list cannot be read in that range")
    return _Range(min(int(size), dialect.page_size), field, start, bracket == "]", end, order)
