"""Paging by position, for lists that cannot be paged by key.

Rows that come and go shift the rest, so each page must overlap the one before it. If it does not,
rows may have slipped through the gap, and the walk steps back until it is on known ground.
"""

from collections.abc import Callable
from hashlib import blake2b
from typing import Any

from connector.errors import SourceError, Unsupported
from connector.records import jsontext
from connector.records.columns import Record
from connector.streams.reading import Cursor, Page

Fetch = Callable[[int], Page]
MOST_LAPS = 3
MOST_REPEATS = 2
SPARE_STEPS = 200
# A walk that has seen more keys than this does not store them, as the ledger would grow too large.
MOST_STORED = 20_000


def aligned(offset: int, largest: int) -> tuple[int, int]:
    """The page number and size that start at or before `offset` and reach furthest past it."""
    sizes = range(largest, largest // 2, -1)
    size = max(sizes, key=lambda size: size - offset % size)
    return offset // size + 1, size


def advance(
    fetch: Fetch, walk: Cursor, *, trust_total: bool = True
) -> tuple[list[Record], Cursor | None]:
    """One page of a walk that starts at `{}`, and the walk's next state, if any."""
    offset = walk.get("offset", 0)
    page = fetch(offset)
    keys = [_identity(record) for record in page.records]
    tail: list[Any] = walk.get("tail", [])
    state: Cursor = {
        "laps": 1,
        "size": max(len(keys), 1),
    } | walk
    if "_seen" not in state:
        stored = walk.get("seen") if walk else []
        state["_seen"] = None if stored is None else set(stored)
    _count_step(state, page)

    if offset and keys and keys == walk.get("last"):
        state["repeats"] = state.get("repeats", 0) + 1
        if state["repeats"] > MOST_REPEATS:
            raise Unsupported("the server ignores paging and sends the same page again")
    else:
        state["repeats"] = 0
    state["last"] = keys
    known = set(tail)
    anchored = bool(keys) and (keys[0] in known or len(known.intersection(keys)) > 1)
    if page.start and not anchored and state["size"] > 1:
        return [], state | {"offset": max(0, page.start - state["size"] * 3 // 4)}

    if state["_seen"] is not None:
        state["_seen"].update(keys)
        # A copy, so that a run which goes on from this cursor can still check the count.
        state["seen"] = list(state["_seen"]) if len(state["_seen"]) <= MOST_STORED else None
    if page.more and keys:
        overlap = min(max(state["size"] // 25, 1), len(keys) - 1)
        following = page.start + len(keys) - overlap
        return page.records, state | {
            "offset": max(following, offset + 1),
            "tail": (tail + keys)[-2 * state["size"] :],
        }
    short = state["_seen"] is not None and len(state["_seen"]) < state.get("least", 0)
    if not page.more and not (short and trust_total):
        return page.records, None
    if state["laps"] >= MOST_LAPS:
        count = len(state["_seen"] or ())
        raise SourceError(
            f"the list is cut off: the server counts {page.total} records but gave {count}"
        )
    return page.records, state | {"offset": 0, "tail": [], "last": None, "laps": state["laps"] + 1}


def read_all(fetch: Fetch, *, trust_total: bool = True) -> list[Record]:
    found: dict[Any, Record] = {}
    walk: Cursor | None = {}
    while walk is not None:
        records, walk = advance(fetch, walk, trust_total=trust_total)
        found |= {_identity(record): record for record in records}
    return list(found.values())


def _count_step(state: Cursor, page: Page) -> None:
    if page.total is not None:
        state["least"] = min(state.get("least", page.total), page.total)
    state["steps"] = state.get("steps", 0) + 1
    state["reach"] = max(state.get("reach", 0), page.start)
    length = min(state["reach"], state.setdefault("first", page.total) or state["reach"])
    if state["steps"] > SPARE_STEPS + 4 * MOST_LAPS * length // state["size"]:
        raise SourceError("the list keeps shifting between pages, so it cannot be read whole")


def _identity(record: Record) -> Any:
    key = record.get("id")
    if isinstance(key, int | str):
        return key
    # A digest, as keys are stored and a record may hold secrets.
    text = jsontext.dumps(record).encode(errors="surrogatepass")
    return blake2b(text, digest_size=12).hexdigest()
