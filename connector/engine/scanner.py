"""Works through tasks' cursors on several threads, while this one shapes and saves."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue

from connector.engine.intake import Intake
from connector.engine.task import Task
from connector.errors import AuthError, SourceDown, SourceError, Stopped, Unreachable, Unsupported
from connector.http.client import charged_to
from connector.streams.reading import Cursor, Step

MOST_RESTARTS = 10
# Records that were read but not yet taken in. Past this, the workers wait.
BACKLOG = 5000
TICK = 0.2


@dataclass(eq=False)
class _Lane:
    task: Task
    ready: deque[Cursor]
    budget: int | None
    restarts: int = 0
    closed: bool = False
    busy: int = 0
    busy_since: float = 0
    seconds: float = 0


@dataclass
class _Pool:
    """What the workers of one call share, under `changed`."""

    lanes: deque[_Lane]
    changed: threading.Condition = field(default_factory=threading.Condition)
    # A step of None starts the task again. None alone says that a worker has left.
    results: SimpleQueue[tuple[Task, Cursor, Step | SourceError | None] | None] = field(
        default_factory=SimpleQueue
    )
    busy: int = 0
    backlog: int = 0
    fatal: BaseException | None = None


class Scanner:
    def __init__(self, intake: Intake, tick: Callable[[], None]) -> None:
        self.intake, self.run, self._tick = intake, intake.run, tick
        self._unreachable = 0

    def call(self, function: Callable[[], object]) -> None:
        """Make requests outside any task, while checkpoints and the stop signal still work."""
        pool = _Pool(deque())

        def work() -> None:
            try:
                function()
            except BaseException as error:
                pool.fatal = error

        self._supervise(pool, [work])

    def read(self, tasks: Sequence[Task]) -> None:
        """Returns with all that was read settled, also when it raises."""
        self.intake.tasks += tasks
        lanes = [_Lane(task, deque(task.todo), task.budget) for task in tasks]
        pool = _Pool(deque(lanes))
        workers = self.run.settings.concurrency if any(lane.ready for lane in lanes) else 0
        try:
            self._supervise(pool, [lambda: self._work(pool)] * workers)
        finally:
            for lane in lanes:
                self.run.report_of(lane.task.target).seconds += lane.seconds
            self.intake.settle()
            self.intake.tasks.clear()

    def _supervise(self, pool: _Pool, workers: Sequence[Callable[[], None]]) -> None:
        def then_leave(work: Callable[[], None]) -> None:
            try:
                work()
            finally:
                pool.results.put(None)

        for work in workers:
            # Daemons, so that a stop need not wait for a request that hangs.
            threading.Thread(target=then_leave, args=(work,), daemon=True).start()
        try:
            self._take_results(pool, len(workers))
        except BaseException as error:
            with pool.changed:
                pool.fatal = error
                pool.changed.notify_all()
        if pool.fatal is not None:
            raise pool.fatal

    def _take_results(self, pool: _Pool, working: int) -> None:
        ticked = 0.0
        while working:
            if self.run.runtime.stop.is_set() and pool.results.empty():
                raise Stopped("stopped")
            try:
                result = pool.results.get(timeout=TICK)
            except Empty:
                pass
            else:
                if result is None:
                    working -= 1
                else:
                    self._take(pool, *result)
            self.intake.checkpoint_if_due()
            if time.monotonic() - ticked >= TICK:
                self._tick()
                ticked = time.monotonic()

    def _take(
        self, pool: _Pool, task: Task, cursor: Cursor, step: Step | SourceError | None
    ) -> None:
        if task.error is not None:
            pass
        elif step is None:
            task.restart(cursor)
        elif isinstance(step, SourceError):
            task.error = step
        else:
            self.intake.take(task, cursor, step)
        if isinstance(step, Step):
            with pool.changed:
                pool.backlog -= len(step.records)
                pool.changed.notify_all()

    def _work(self, pool: _Pool) -> None:
        while claimed := self._claim(pool):
            lane, cursor, restarts = claimed
            outcome: Step | BaseException
            try:
                outcome = self._read(lane.task, cursor)
            except BaseException as error:
                outcome = error
            with pool.changed:
                pool.busy -= 1
                lane.busy -= 1
                if not lane.busy:
                    lane.seconds += time.monotonic() - lane.busy_since
                if not isinstance(outcome, Step | SourceError):
                    pool.fatal = pool.fatal or outcome
                elif restarts == lane.restarts:
                    self._hand_in(pool, lane, cursor, outcome)
                pool.changed.notify_all()

    def _read(self, task: Task, cursor: Cursor) -> Step:
        charged_to.set(task.target.name)
        try:
            return task.read(cursor)
        except Unreachable:
            self._unreachable += 1
            if self._unreachable > 1:
                self._make_sure_of_server()
            raise
        except AuthError:
            self._make_sure_of_server()
            raise

    def _make_sure_of_server(self) -> None:
        """If nothing works any more, going through every stream's retries would take long."""
        try:
            self.run.api.identify()
        except (AuthError, Unreachable) as error:
            raise SourceDown(str(error)) from None

    def _claim(self, pool: _Pool) -> tuple[_Lane, Cursor, int] | None:
        with pool.changed:
            while pool.fatal is None:
                lane = next((lane for lane in pool.lanes if self._may_go(lane)), None)
                if lane is None and not pool.busy:
                    break
                if lane is None or pool.backlog > BACKLOG:
                    pool.changed.wait()
                    continue
                # Streams take turns, so that a long one does not hold back the others.
                pool.lanes.remove(lane)
                pool.lanes.append(lane)
                if not lane.busy:
                    lane.busy_since = time.monotonic()
                pool.busy += 1
                lane.busy += 1
                if lane.budget is not None:
                    lane.budget -= 1
                return lane, lane.ready.popleft(), lane.restarts
        return None

    def _may_go(self, lane: _Lane) -> bool:
        if lane.closed or lane.task.error is not None or not lane.ready:
            return False
        return lane.budget is None or (
            lane.budget > 0 and not self.run.api.client.limiter.half_spent
        )

    def _hand_in(
        self, pool: _Pool, lane: _Lane, cursor: Cursor, outcome: Step | SourceError
    ) -> None:
        task = lane.task
        if isinstance(outcome, Step):
            pool.backlog += len(outcome.records)
            pool.results.put((task, cursor, outcome))
            lane.ready.extendleft(reversed(outcome.following))
            if outcome.unordered:
                # Positions shift, and the ledger would carry every unseen key, so it goes in one.
                lane.budget = None
        elif (
            isinstance(outcome, Unsupported) and task.restartable and lane.restarts < MOST_RESTARTS
        ):
            lane.restarts += 1
            lane.ready = deque([{}])
            pool.results.put((task, lane.ready[0], None))
        else:
            lane.closed = True
            pool.results.put((task, cursor, outcome))
