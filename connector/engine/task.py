"""One scan of one list, as it is worked on in this run."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from connector.clock import utc
from connector.engine.feed import Feed
from connector.engine.stage import Stage
from connector.engine.tables import Target
from connector.errors import SourceError
from connector.streams.ledger import Scan
from connector.streams.reading import Cursor, Id, Span, Step
from connector.streams.stream import ChangedSince, NewestFirst


@dataclass(eq=False)
class Task:
    feed: Feed
    scan: Scan
    # Called from the workers' threads.
    read: Callable[[Cursor], Step]
    # Called once everything that it read is settled.
    on_done: Callable[[], None] = lambda: None
    # Whether stored rows that it does not see become suspects.
    finds_deletes: bool = True
    # Whether it can start again from `{}` when the server turns out to lack something.
    restartable: bool = True
    # The most steps to take in this run. With a budget, it also leaves half of the quota alone.
    budget: int | None = None

    todo: list[Cursor] = field(init=False)
    # It has been read from its start in this run, so `seen` is all that it has seen.
    whole: bool = field(init=False)
    seen: list[pa.Table] = field(default_factory=list)
    saw_everything: bool = False
    failures: dict[Id, SourceError] = field(default_factory=dict)
    gone: list[Id] = field(default_factory=list)
    error: SourceError | None = None
    done: bool = False

    def __post_init__(self) -> None:
        self.todo, self.whole = list(self.scan.todo), self.scan.untouched

    @property
    def target(self) -> Target:
        return self.feed.target

    def take(self, cursor: Cursor, step: Step) -> None:
        position = next(at for at, known in enumerate(self.todo) if known is cursor)
        self.todo[position : position + 1] = step.following
        self.feed.records += step.records
        if step.covers is not None:
            self.feed.covers.append(step.covers)
        if isinstance(step.covers, Span) and step.covers.low is None and step.covers.high is None:
            self.saw_everything = True
        self.failures |= step.failures
        self.gone += step.gone
        self.scan.steps += 1
        self.scan.rows += len(step.records)
        self.scan.unordered |= step.unordered

    def restart(self, cursor: Cursor) -> None:
        self.todo, self.whole, self.seen = [cursor], True, []
        self.feed.covers.clear()
        self.scan.suspects.clear()
        self.scan.steps, self.scan.unordered = 0, False

    def shape(self, stage: Stage) -> None:
        """The scan moves on only here, so never past a record that could not be shaped."""
        if self.feed.records:
            rows = self.feed.shape(stage)
            if self.finds_deletes:
                self.seen.append(rows.select(self.target.table.key))
            self._follow_newest(rows)
        self.scan.todo = list(self.todo)

    def _follow_newest(self, rows: pa.Table) -> None:
        stream, scan = self.target.stream, self.scan
        fields: tuple[str | None, ...] = ()
        if isinstance(stream.read, ChangedSince):
            fields = stream.read.fields
        elif isinstance(stream.read, NewestFirst):
            fields = (stream.read.updated,)
        if fields and self.target.table.key == ("id",) and rows["id"].type == pa.int64():
            scan.top = max(scan.top or 0, pc.max(rows["id"]).as_py())
        for name, column in self.target.shaper.columns.items():
            if column.kind == "instant" and stream.field(name) in fields:
                times = rows[name].filter(pc.less_equal(rows[name], utc(scan.began)))
                if (newest := pc.max(times).as_py()) is not None:
                    scan.newest = max(scan.newest or 0, newest.timestamp())
