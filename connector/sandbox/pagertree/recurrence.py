"""From an event's recurrence rule to its shifts."""

import calendar
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import count

from connector.sandbox.pagertree.times import SECOND, local

_HOURS = {"hourly": 1, "daily": 24, "weekly": 7 * 24}
_MONTHS = {"monthly": 1, "yearly": 12}


@dataclass(frozen=True, kw_only=True)
class Rule:
    start: int
    end: int
    zone: object
    unit: str | None  # None for an event that happens once
    every: int = 1
    weekdays: Collection[int] = ()  # Sunday is 0 or 7
    until: int | None = None  # inclusive
    skipped: Collection[int | None] = ()

    def shifts(self, start: int, end: int) -> Iterator[tuple[int, int, int]]:
        """The turn, start and end of each shift that is under way at some time in the window."""
        # Sums of aware times are in wall time, so a handover keeps its hour when clocks change.
        first = local(self.start, self.zone)
        length = local(self.end, self.zone) - first
        for turn, moment in self._starts(first):
            begins, ends = _millis(moment), _millis(moment + length)
            if begins > end or (self.until is not None and begins > self.until):
                return
            if ends > max(start, begins) and begins not in self.skipped:
                yield turn, begins, ends

    def _starts(self, first: datetime) -> Iterator[tuple[int, datetime]]:
        if self.unit in _MONTHS:
            for turn in count():
                yield turn, _add_months(first, turn * self.every * _MONTHS[self.unit])
        elif self.unit in _HOURS:
            days = [0]
            if self.unit == "weekly" and self.weekdays:
                days = sorted({(day - first.isoweekday()) % 7 for day in self.weekdays})
            for turn in count():
                for day in days:
                    hours = turn * self.every * _HOURS[self.unit]
                    yield turn, first + timedelta(days=day, hours=hours)
        else:
            yield 0, first


def _add_months(moment: datetime, months: int) -> datetime:
    year, month = divmod(moment.year * 12 + moment.month - 1 + months, 12)
    day = min(moment.day, calendar.monthrange(year, month + 1)[1])
    return moment.replace(year=year, month=month + 1, day=day)


def _millis(moment: datetime) -> int:
    return round(moment.timestamp() * SECOND)
