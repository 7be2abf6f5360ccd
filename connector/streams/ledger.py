"""The ledger: all that a source remembers between runs. It is stored with the rows. No I/O."""

from typing import Any

from pydantic import BaseModel, Field, field_serializer

from connector.errors import ConfigError
from connector.streams.reading import Cursor, Id, Key, Query, Window

FORMAT = 1
# More rows than this in the lookback are not read again once they have settled.
CHEAP_TO_REREAD = 100


class Scan(BaseModel):
    """One pass over a list."""

    query: Query = Query()
    todo: list[Cursor] = Field(default_factory=lambda: [Cursor()])
    began: float = 0  # by the server's clock
    steps: int = 0
    rows: int = 0
    newest: float | None = None
    top: int | None = None
    # Stored rows that the scan has passed without seeing them.
    suspects: set[Key] = set()
    unordered: bool = False
    # Asked for by `sync --full`, and so not spread over many runs.
    forced: bool = False

    @property
    def untouched(self) -> bool:
        return self.todo == [{}]

    @field_serializer("todo")
    def _storable(self, todo: list[Cursor]) -> list[Cursor]:
        return [_without_private(cursor) for cursor in todo]


class Progress(BaseModel):
    """How far one stream has come."""

    started: bool = False
    start: float | None = None  # the start_date that is, or is being, loaded
    history: list[Scan] = []
    changes: Scan | None = None
    sweep: Scan | None = None
    backfill: Scan | None = None

    since: float | None = None
    newest: float | None = None
    top: int | None = None

    sweep_began: float = 0
    sweep_touched: float = 0
    sweep_steps: int = 1  # what the last whole pass took

    # A `sync --full` is under way, so the next one goes on with it.
    in_full: bool = False

    # Parents whose lists are to be read again.
    queue: set[Id] = set()
    # The queue holds a round of the lists that every sync reads again.
    repeating: bool = False
    # Rows that a finished scan did not see, and that are still to be confirmed and marked.
    suspects: set[Key] = set()

    worked: bool = False
    synced_at: float | None = None

    @property
    def awaits_history(self) -> bool:
        """Nothing has been read yet, so whatever changes now will be read anyway."""
        return not self.started or any(scan.untouched for scan in self.history)

    def want_history(self, start: float | None, now: float) -> None:
        """Plan whatever loading from `start` still takes."""
        earlier = self.start is not None and (start is None or start < self.start)
        if not self.started or (self.history and start != self.start and not earlier):
            self.history = [Scan(query=Query(Window(start)), began=now)]
        elif earlier:
            self.history.append(Scan(query=Query(Window(start, self.start)), began=now))
        self.started, self.start = True, start

    def advance(self, scan: Scan, lookback: float) -> None:
        """Move the watermark after a scan that saw every change up to its beginning.

        It follows the newest change seen and never passes the server's clock, so neither a row
        dated in the future nor a clock that differs from ours makes it skip anything.
        """
        self.top = max(filter(None, (self.top, scan.top)), default=None)
        if scan.newest is None:
            return
        since = scan.newest - lookback
        if scan.newest == self.newest and scan.rows > CHEAP_TO_REREAD:
            since = max(since, min(scan.began - lookback, scan.newest + 1))
        self.since = since if scan.query.since is None else max(since, scan.query.since)
        self.newest = scan.newest


class Backfill(BaseModel):
    window: Window
    done: set[str] = set()


class Running(BaseModel):
    """Lets the next run log one that was killed."""

    id: str
    command: str
    started_at: float


class Ledger(BaseModel):
    format: int = FORMAT
    account: dict[str, str] = {}
    hash_key_check: str | None = None
    # The `table.column` of `hash` and `drop`, as the last run had them.
    protected: set[str] = set()
    # By stream: the settings that its rows were stored under.
    tables: dict[str, str] = {}
    # The tables that have had rows.
    filled: set[str] = set()
    streams: dict[str, Progress] = {}
    backfill: Backfill | None = None
    # What the source has learnt about this server.
    quirks: dict[str, Any] = {}
    views: dict[str, str] = {}
    spent: list[list[int]] = []
    quota: int | None = None  # as the server last announced it
    # The `_synced_at` of the last complete load. Later rows come from one that was cut short.
    committed_at: float = 0
    running: Running | None = None
    # The quota is so small that looking for changes took most of it, so history has a turn.
    history_first: bool = False

    def of(self, stream: str) -> Progress:
        if stream not in self.streams:
            self.streams[stream] = Progress()
        return self.streams[stream]

    def dump(self) -> dict[str, Any]:
        return {**self.model_dump(mode="json", exclude_defaults=True), "format": FORMAT}

    @classmethod
    def restore(cls, stored: dict[str, Any] | None) -> "Ledger":
        if stored and stored["format"] > FORMAT:
            raise ConfigError(
                f"this schema was written by a newer release (ledger format {stored['format']}); "
                "upgrade ops-connector"
            )
        return cls.model_validate(stored or {})


def _without_private(cursor: Cursor) -> Cursor:
    return {
        name: _without_private(value) if isinstance(value, dict) else value
        for name, value in cursor.items()
        if not name.startswith("_")
    }
