"""Data that changes while it is read, clocks that differ, and quotas."""

import random
from collections import Counter

import pytest

from connector.sandbox.fake import Quota
from connector.sandbox.pagertree import PagerTreeV3, PagerTreeV4
from connector.sandbox.pagertree.dialect import Dialect
from connector.sandbox.pagertree.times import MINUTE, millis

V3, V4 = PagerTreeV3, PagerTreeV4
ALERTS = {V3: "alert", V4: "alerts"}
both = pytest.mark.parametrize("kind", [V4, V3])


def is_later_page(params):
    return "offset" in params or params.get("ops", "").endswith(":lt")


@pytest.mark.parametrize(
    ("kind", "switches"),
    [(V4, {}), (V3, {}), (V4, {"ignores_filters": ["id", "created_at"]})],
)
def test_no_row_is_lost_while_others_come_and_go(rig_for, kind, switches):
    rig = rig_for(kind, {"alerts": 2500, "dialect": Dialect(**switches)}, streams=["alerts"])
    fake, name, rng = rig.fake, ALERTS[kind], random.Random(1)
    kept = [row["id"] for row in fake.records(name)]

    def churn(request):
        for _ in range(3):
            fake.remove(name, kept.pop(rng.randrange(len(kept))))
        for id in rng.sample(kept, 12):
            fake.edit(name, id, title=f"edit {rng.random()}")
        fake.add(name)

    fake.hooks.append(churn)
    rig.sync()
    assert {row["id"] for row in rig.live("alerts")} >= set(kept)
    rig.sync()
    fake.hooks.clear()
    rig.sync()
    titles = {row["id"]: row["title"] for row in rig.live("alerts")}
    assert titles.items() >= {row["id"]: row["title"] for row in fake.records(name)}.items()

    fake.hooks.append(churn)
    rig.sync(full=True)
    assert not (rig.marked("alerts") | rig.marked("alerts", "_expired_at")) & set(kept)


@both
def test_thousands_of_rows_with_one_timestamp(rig_for, clock, kind):
    size = {"alerts": 2000, "dialect": Dialect(shuffles_ties=kind is V4)}
    rig = rig_for(kind, size, streams=["alerts"])
    fake, name = rig.fake, ALERTS[kind]
    rig.sync()
    moment = fake.stamp(fake.millis() - MINUTE)
    for row in fake.records(name):
        fake.edit(name, row["id"], title="bulk", **{fake.updated_field: moment})
    for _ in range(250):
        fake.add(name, **{fake.created_field: moment, fake.updated_field: moment})

    assert rig.sync().stream("alerts").notes == []
    rig.assert_equal_to_source()

    clock.advance(1200)
    rig.sync()
    assert rig.sync().stream("alerts").rows_read == 0


@pytest.mark.parametrize(("kind", "skew"), [(V4, -7200), (V4, 7200), (V3, -7200)])
def test_odd_timestamps_hide_no_change(rig_for, kind, skew):
    rig = rig_for(kind, {"alerts": 120}, streams=["alerts"])
    fake, name = rig.fake, ALERTS[kind]
    fake.skew = skew
    ids = [row["id"] for row in fake.records(name)]
    fake.edit(name, ids[0], **{fake.updated_field: "2099-01-01T00:00:00.000Z"})
    fake.edit(name, ids[1], title="first edit", **{fake.updated_field: fake.stamp(fake.millis())})
    rig.sync()

    fake.edit(name, ids[1], silent=True, title="second edit at the same time")
    fake.edit(name, ids[2], title="an ordinary edit")
    late = fake.stamp(fake.millis() - 5 * MINUTE)
    fake.add(name, **{fake.created_field: late} | ({"updated_at": late} if kind is V4 else {}))
    rig.sync()
    rig.assert_equal_to_source()


@pytest.mark.parametrize(
    ("kind", "switches"),
    [(V4, {}), (V3, {}), (V4, {"refuses_filters": ["id", "created_at"]})],
)
def test_a_first_load_goes_on_over_many_quota_windows(rig_for, clock, kind, switches):
    size = {"alerts": 2500, "dialect": Dialect(announces_quota=True, **switches)}
    rig = rig_for(kind, size, streams=["alerts"], max_wait="0")
    fake = rig.fake
    fake.quota = Quota(14)
    by_age = sorted(fake.records(ALERTS[kind]), key=lambda row: millis(row[fake.created_field]))
    pages, runs = Counter(), 0

    for runs in range(1, 6):
        report = rig.sync(exit_code=None)
        pages.update(r.query for r in fake.requests if is_later_page(r.params))
        if report.exit_code != 3:
            break
        if runs == 1:
            loaded = {row["id"] for row in rig.rows("alerts")}
            assert loaded == {row["id"] for row in by_age[-len(loaded) :]}
        clock.advance(3601)

    assert (report.exit_code, fake.quota.refused) == (0, 0)
    assert runs >= 3
    rig.assert_equal_to_source()
    assert set(pages.values()) == {1}
    assert len(pages) <= 27


def test_an_announced_quota_is_waited_for_and_never_overrun(rig_for):
    dialect = Dialect(announces_quota=True, sends_retry_after=False)
    streams = ["alerts", "on_call_shifts"]
    rig = rig_for(V4, {"alerts": 500, "dialect": dialect}, streams=streams, concurrency=8)
    rig.fake.quota = Quota(7, seconds=60)
    assert rig.sync().waits >= 4
    assert rig.fake.quota.refused == 0
    rig.assert_equal_to_source()
