"""The three years over which the seeded data is spread."""

from datetime import datetime, timedelta
from random import Random

_DAYS = 3 * 365


class Timeline:
    def __init__(self, now: datetime, random: Random) -> None:
        self.random = random
        # Ends well before now, so that no seeded row falls within a sync's lookback.
        self.end = (now - timedelta(days=3)).replace(hour=0, minute=0, second=0, microsecond=0)
        self.start = self.end - timedelta(days=_DAYS)
        self.days = [self.start + timedelta(days=n) for n in range(_DAYS)]

    def during(self, day: datetime) -> datetime:
        """Daytime in America, which also avoids the hour that repeats when its clocks go back."""
        return day + timedelta(seconds=13 * 3600 + int(self.random.random() * 10 * 3600))

    def after(self, moment: datetime) -> datetime:
        """The same time of day, on that day or a later one."""
        return moment + timedelta(days=int(self.random.random() * (self.end - moment).days))

    def giving_times(self, count: int) -> list[datetime]:
        """Ascending, with slow growth and a rush at the end of each year."""
        weights = [
            (1 + n / _DAYS / 2) * {11: 1.5, 12: 3.5 if day.day < 28 else 7}.get(day.month, 1)
            for n, day in enumerate(self.days)
        ]
        return sorted(map(self.during, self.random.choices(self.days, weights, k=count)))
