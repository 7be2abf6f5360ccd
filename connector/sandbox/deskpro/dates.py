"""Deskpro's timestamps. They are all in UTC and of one width, so they sort as text."""

import time
from datetime import UTC, datetime

HOUR = 3600
DAY = 24 * HOUR


def stamp(seconds: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S+0000", time.gmtime(seconds))


def seconds(text: str) -> int:
    moment = datetime.fromisoformat(text)
    return int((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())


def weekday(at: int) -> int:
    """0 for Monday."""
    return (at // DAY + 3) % 7


def working_seconds(start: int, end: int) -> int:
    """The part of a span that falls from 9 to 17 on Monday to Friday."""
    return _worked(end) - _worked(start)


def _worked(at: int) -> int:
    weeks, day = divmod(at // DAY + 3, 7)
    today = min(max(at % DAY - 9 * HOUR, 0), 8 * HOUR) if day < 5 else 0
    return (weeks * 5 + min(day, 5)) * 8 * HOUR + today
