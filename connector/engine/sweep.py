"""The rolling sweep: whole passes over a list, a share of them in each sync."""

import sys
from collections.abc import Sequence

from connector.engine.children import every_parent
from connector.engine.context import Run
from connector.engine.lists import list_task, new_scan, read_lists
from connector.engine.scanner import Scanner
from connector.engine.tables import Target
from connector.engine.task import Task
from connector.streams.stream import AsOccurred, PerParent, Whole

CHILDREN_SLOWER = 7


def is_swept(target: Target) -> bool:
    """Small lists are read whole anyway, and past shifts are never rewritten."""
    return not isinstance(target.stream.read, Whole | AsOccurred)


def plan_full(run: Run, targets: Sequence[Target]) -> None:
    """Force a new pass, unless one was forced before and paused, or a first load makes one."""
    for target in filter(is_swept, targets):
        progress = run.progress(target)
        is_new = progress.awaits_history and not run.stage.has_rows(target.table)
        by_queue = isinstance(target.stream.read, PerParent) and not run.stage.store.readable
        if not (progress.in_full or is_new or by_queue):
            progress.sweep = new_scan(run, target, forced=True)
        progress.in_full = True


def sweep(scanner: Scanner, targets: Sequence[Target]) -> None:
    run = scanner.run
    # A pass that was begun long ago is finished first, and may leave the next one due too.
    for _ in range(2):
        due = [_task(run, t) for t in run.healthy() if t in targets and is_swept(t)]
        tasks = [task for task in due if task]
        targets = [task.target for task in tasks if not task.whole and not task.scan.forced]
        try:
            if any(isinstance(task.target.stream.read, PerParent) for task in tasks):
                scanner.read(tasks)
            else:
                read_lists(scanner, tasks)
        finally:
            for task in tasks:
                if not task.done and not task.scan.untouched:
                    run.progress(task.target).sweep_touched = run.runtime.clock.now()
        targets = [target for target in targets if run.progress(target).sweep is None]


def _task(run: Run, target: Target) -> Task | None:
    progress, now = run.progress(target), run.runtime.clock.now()
    per_parent = isinstance(target.stream.read, PerParent)
    scan = progress.sweep or new_scan(run, target)
    budget = None
    if not scan.forced:
        if progress.history or not progress.started or not run.stage.store.readable:
            return None
        period = run.settings.sweep_every * (CHILDREN_SLOWER if per_parent else 1)
        elapsed = now - progress.sweep_began
        # A clock that was set back must not put the sweep off.
        share = elapsed / period if 0 <= elapsed < period else None
        budget = sys.maxsize if share is None else int(progress.sweep_steps * share) - scan.steps
        if budget <= 0:
            return None
    progress.sweep = scan
    resumed = not scan.untouched

    def done() -> None:
        progress.sweep, progress.sweep_steps = None, scan.steps
        # What earlier syncs saw of this pass is as old as the last of them.
        progress.sweep_began = progress.sweep_touched if resumed and not scan.forced else now

    task = (every_parent if per_parent else list_task)(run, target, scan, done)
    task.budget = budget
    return task
