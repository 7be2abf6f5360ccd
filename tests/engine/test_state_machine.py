"""Whatever happens in whatever order, the warehouse ends equal to the source."""

import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from connector.sandbox.deskpro import Deskpro
from connector.sandbox.pagertree import PagerTreeV3, PagerTreeV4
from connector.sandbox.sitestacker import SiteStacker
from tests.engine.trouble import FAULTS, answering, torn_load
from tests.support import FakeClock, Rig

# The fake, its size, its streams, and a text field of the first of them.
ACCOUNTS = [
    (PagerTreeV4, 260, ["alerts", "alert_teams"], "title"),
    (Deskpro, 230, ["tickets", "ticket_messages"], "subject"),
    (PagerTreeV3, 260, ["alerts"], "title"),
    (SiteStacker, 40, ["contributions"], "notes"),
]
CHANGES = st.lists(
    st.tuples(st.sampled_from(["add", "edit", "delete"]), st.integers(1, 10**6)),
    min_size=1,
    max_size=3,
)
EXAMPLES = int(os.environ.get("CONNECTOR_TEST_EXAMPLES", "2"))


class Warehouse(RuleBasedStateMachine):
    def __init__(self, account):
        super().__init__()
        kind, size, streams, self.field = account
        self.table, self.stack, clock = streams[0], ExitStack(), FakeClock()
        self.resource = "alert" if kind is PagerTreeV3 else self.table
        self.fake = self.stack.enter_context(kind(size, clock=clock.now))
        folder = Path(self.stack.enter_context(tempfile.TemporaryDirectory()))
        self.rig = Rig(self.fake, folder, clock, streams=streams)
        self.rig.checkpoint_every(150)

    def change(self, action, number):
        records = self.fake.records(self.resource)
        # Deleting a linked ticket silently edits the other, which only the sweep can find.
        linked = {key for r in records if r.get("parent") for key in (r["id"], r["parent"])}
        oldest = min(records, key=lambda record: record.get("createdAt", ""))["id"]
        # Never the oldest, which would expire instead.
        keys = [r["id"] for r in records if r["id"] not in {oldest, *linked}]
        self.rig.clock.advance(number % 2000)
        key = keys[number % len(keys)]
        if action == "add":
            self.fake.add(self.resource)
        elif action == "delete":
            self.fake.remove(self.resource, key)
        elif isinstance(self.fake, Deskpro):
            self.fake.reply(key)
        else:
            self.fake.edit(self.resource, key, **{self.field: f"Edit {number}"})

    @initialize(changes=CHANGES)
    def first_load_is_cut_short_and_goes_on_over_live_data(self, changes):
        with torn_load(keeps=lambda name: False, after=1):
            self.rig.sync(1)
        self.sync(changes, fault=None, after=0)

    @rule(changes=CHANGES, hours=st.sampled_from([0, 1, 9]))
    def edit(self, changes, hours):
        for change in changes:
            self.change(*change)
        self.rig.clock.advance(hours * 3600)

    @rule(changes=CHANGES, fault=st.none() | st.sampled_from(list(FAULTS)), after=st.integers(1, 6))
    def sync(self, changes, fault, after):
        def between_requests(request):
            if pending and len(self.fake.requests) > 1:
                self.change(*pending[-1])
                pending.pop()

        pending = list(changes)
        self.fake.hooks.append(between_requests)
        with answering(self.fake, FAULTS.get(fault), "", after=after, times=6):
            self.rig.sync(None if fault else 0)
        self.fake.hooks.remove(between_requests)
        assert len(pending) < len(changes)

    @rule(keeps_parents=st.booleans(), after=st.integers(0, 1), full=st.booleans())
    def crash(self, keeps_parents, after, full):
        with torn_load(keeps=lambda name: (name == self.table) == keeps_parents, after=after):
            self.rig.sync(None, full=full)

    @rule(days=st.integers(1, 60))
    def backfill(self, days):
        self.rig.backfill(start=self.rig.clock.now() - days * 86400)

    def teardown(self):
        with self.stack:
            self.rig.sync()
            # A plain sync brings every insert and edit. Only deletes may wait for the sweep.
            findings = [stream.findings for stream in self.rig.verify(None).streams]
            assert sum(found.missing.count + found.stale.count for found in findings) == 0
            self.rig.sync(full=True)
            self.rig.assert_equal_to_source()


def test_the_warehouse_ends_equal_to_the_source():
    quick = settings(
        max_examples=EXAMPLES,
        stateful_step_count=5,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    for number, account in enumerate(ACCOUNTS):
        machine = seed(number)(lambda account=account: Warehouse(account))
        run_state_machine_as_test(machine, settings=quick)
