"""On-call shifts, which the server computes from a schedule's rules for a window of time."""

from collections.abc import Callable, Iterator
from typing import Any

from connector.errors import Refused
from connector.records.columns import Record
from connector.sources.pagertree.listing import Listing
from connector.streams.reading import Cursor, Query, Step
from connector.streams.stream import Stream

DAY = 86400
# The longest window that the server accepts is undocumented.
WINDOW = 30 * DAY
DEFAULT_REACH = 365 * DAY
_ATTENDEE_LISTS = ("attendees", "event_attendees")


def read_shifts(
    api: Listing,
    stream: Stream,
    query: Query,
    cursor: Cursor,
    schedules_path: str,
    events: Callable[[str, int, int], list[Record]],
) -> Step:
    if not cursor:
        now = api.client.server_now() + 1
        end = int(min(now, query.window.end or now)) + 1
        start = int(query.since or query.window.start or end - DEFAULT_REACH)
        schedules = api.read_whole(stream, schedules_path)
        return Step(
            following=[
                {"schedule": schedule["id"], "start": max(start, until - WINDOW), "end": until}
                for until in range(end, start, -WINDOW)
                for schedule in schedules
                if "id" in schedule
            ]
        )
    try:
        found = events(cursor["schedule"], cursor["start"], cursor["end"])
    except Refused as error:
        if error.status != 404:
            raise
        if any(s.get("id") == cursor["schedule"] for s in api.read_whole(stream, schedules_path)):
            raise
        found = []  # deleted a moment ago
    return Step([row for event in found for row in _per_attendee(event, cursor["schedule"])])


def _per_attendee(event: Record, schedule: str) -> Iterator[Record]:
    shift = {name: value for name, value in event.items() if name not in ("id", *_ATTENDEE_LISTS)}
    shift |= {"event_id": event.get("id") or "", "schedule_id": schedule}
    lists = (event.get(name) for name in _ATTENDEE_LISTS)
    attendees: list[Any] = next(
        (a for a in lists if a and isinstance(a, list)), [event.get("user_id")]
    )
    for attendee in attendees:
        person = attendee if isinstance(attendee, dict) else {"attendee_id": attendee}
        yield shift | {
            "attendee_id": person.get("attendee_id") or person.get("id") or "",
            "attendee_type": person.get("attendee_type"),
        }
