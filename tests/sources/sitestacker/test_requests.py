"""What reading costs."""

import json
import threading
from collections import Counter

import pytest

from connector.sandbox.fake import Quota
from connector.sandbox.server import Server

PAGES, SIZE = 120, 10


def searches(rig, path):
    asked = (request for request in rig.fake.requests if request.path == f"/api/{path}")
    return [json.loads(request.params.get("search", "{}")) for request in asked]


@pytest.mark.parametrize("concurrency", [1, 4, 8])
def test_a_large_first_load_wastes_little_and_reads_ranges_at_once(crm, concurrency):
    rig = crm(
        ["people"],
        people=PAGES * SIZE * 5 // 4,
        contributions=0,
        dialect={"page_size": SIZE},
        concurrency=concurrency,
    )
    for row in rig.fake.records("people")[3 * SIZE :: 5]:
        rig.fake.remove("people", row["id"])
    together, arrived = threading.Barrier(concurrency, timeout=20), []

    def once_all_are_asking(request):
        if "search" in request.params:
            arrived.append(request)
            if len(arrived) <= concurrency:
                together.wait()
        return rig.fake._respond(request)

    gate = Server(once_all_are_asking)
    rig.settings["url"] = gate.url
    try:
        report = rig.sync()
    finally:
        gate.close()
    assert not together.broken
    assert report.requests <= 1.1 * len(rig.fake.records("people")) / SIZE
    rig.assert_equal_to_source()


def test_a_sync_with_nothing_changed_takes_21_requests_and_writes_nothing(crm):
    rig = crm(None, people=12, contributions=300, dialect={"page_size": SIZE}, languages=[])
    rig.sync()
    report = rig.sync()
    assert report.requests == len(rig.fake.requests) <= 21
    assert sum(stream.rows_written for stream in report.streams) == 0


def test_a_first_load_goes_on_over_many_quota_windows_with_recent_rows_first(crm):
    rig = crm(["contributions"], contributions=400, dialect={"page_size": SIZE}, max_wait="0")
    rig.settings["sweep_every"] = "99d"
    rig.fake.quota = Quota(18)
    asked = Counter()
    for run in range(6):
        report = rig.sync(exit_code=None)
        asked.update(s["id >="] for s in searches(rig, "contributions") if [*s] == ["id >="])
        if not run:
            newest = rig.fake.records("contributions")[-1]["id"]
            assert newest in {row["id"] for row in rig.rows("contributions")}
        if report.exit_code != 3:
            break
        rig.clock.advance(report.resume_at.timestamp() - rig.clock.now())
    assert (report.exit_code, run >= 2, rig.fake.quota.refused) == (0, True, 0)
    assert max(asked.values()) == 1
    rig.assert_equal_to_source()


def test_backfill_reads_only_its_window(crm):
    rig = crm(["contributions"], contributions=1000, dialect={"page_size": SIZE})
    gifts = rig.fake.records("contributions")
    rig.backfill(start=gifts[500]["created"].timestamp(), end=gifts[540]["created"].timestamp())
    asked = searches(rig, "contributions")
    assert len(asked) <= 7
    assert all({"created >=", "created <"} <= search.keys() for search in asked)
    assert {row["id"] for row in rig.rows("contributions")} == {g["id"] for g in gifts[500:540]}
