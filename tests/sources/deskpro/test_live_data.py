"""Nothing is lost while the helpdesk changes, the clocks differ or the quota runs out."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from random import Random

import pytest

from connector.sandbox.fake import Quota
from tests.sources.deskpro.helpers import PAST_CAP, add_many, add_tickets, all_reads, helpdesk, ids


@pytest.mark.parametrize(
    "dialect",
    [
        {},
        {"ignore_ids": True, "unstable_ties": True},
        {"ignore_order": True, "empty_past_last_page": True},
    ],
    ids=["blocks", "search", "positions"],
)
def test_no_row_is_lost_while_records_change_between_any_two_requests(rig_for, dialect):
    rig = helpdesk(rig_for, "tickets people", **dialect)
    fake, rng = rig.fake, Random(1)
    add_tickets(fake, range(1, PAST_CAP + 1))
    lasting = {
        "tickets": list(range(1, PAST_CAP + 1)),
        "people": add_many(fake, "people", 1100),
    }

    def churn(request):
        for resource, keys in lasting.items():
            add_many(fake, resource, rng.randrange(3))
            for _ in range(rng.randrange(4)):
                fake.remove(resource, keys.pop(rng.randrange(len(keys))))
        fake.reply(rng.choice(lasting["tickets"]))

    fake.hooks.append(churn)
    rig.sync()
    for resource, keys in lasting.items():
        assert ids(rig.live(resource)) >= set(keys)

    rig.sync(full=True)
    for resource, keys in lasting.items():
        assert not rig.marked(resource) & set(keys)

    fake.hooks.clear()
    rig.sync()
    for resource in lasting:
        stored = Counter(row["id"] for row in rig.live(resource))
        assert all(stored[key] == 1 for key in ids(fake.records(resource)))
    replies = {row["id"]: row["count_agent_replies"] for row in rig.live("tickets")}
    assert all(replies[row["id"]] == row["count_agent_replies"] for row in fake.records("tickets"))


@pytest.mark.parametrize("skew", [-3 * 86400, 3 * 86400])
def test_odd_times_hide_no_change_whichever_clock_is_ahead(rig_for, skew):
    rig = helpdesk(rig_for, "tickets")
    fake = rig.fake
    fake.skew = skew
    add_tickets(fake, range(1, 21), hours_apart=48)
    fake.add("tickets", status="resolved", date_created=datetime(2099, 1, 1, tzinfo=UTC))
    edited_at = fake.now()
    fake.edit("tickets", 2, date_last_agent_reply=edited_at)
    rig.clock.advance(2)
    rig.sync()

    rig.clock.advance(60)
    fake.edit("tickets", 2, date_last_agent_reply=edited_at, subject="In the same second")
    fake.edit("tickets", 3, date_last_user_reply=fake.now())
    fake.add("tickets", status="resolved", date_created=edited_at - timedelta(minutes=5))
    fake.add("tickets", status="hidden")

    assert rig.sync().stream("tickets").rows_written == 4
    rig.assert_equal_to_source()


def sync_window_by_window(rig, most):
    """Yields after each run that the quota has paused."""
    rig.settings["max_wait"] = "0"
    for _ in range(most):
        if rig.sync(exit_code=None).exit_code == 0:
            return
        yield
        rig.clock.advance(3601)
    pytest.fail(f"not done after {most} runs")


def test_a_first_load_goes_on_over_many_quota_windows_with_recent_tickets_first(rig_for):
    rig = helpdesk(rig_for, "tickets")
    fake = rig.fake
    rig.settings["sweep_every"] = "30d"
    add_tickets(fake, range(1, 3001))
    fake.quota = Quota(7)
    served, loaded = Counter(), []

    def count_blocks(request):
        has_quota = fake.quota.used < 7 or fake.now().timestamp() >= fake.quota.resets_at
        if has_quota and "ids" in request.params:
            served[request.params["ids"]] += 1

    fake.hooks.append(count_blocks)
    rig.settings["concurrency"] = 1
    for _ in sync_window_by_window(rig, most=6):
        loaded.append(ids(rig.live("tickets")))

    rig.assert_equal_to_source()
    assert len(loaded) >= 2
    assert loaded[0] == set(range(min(loaded[0]), 3001))
    assert set(served.values()) == {1}


@pytest.mark.parametrize("dialect", [{"batch": "absent"}, {"batch_items_count": True}])
def test_messages_load_on_a_quota_that_is_smaller_than_a_batch(rig_for, dialect):
    rig = helpdesk(rig_for, "ticket_messages", 55, **dialect)
    rig.fake.quota = Quota(45)
    rig.settings["sweep_every"] = "30d"

    assert list(sync_window_by_window(rig, most=5))

    rig.assert_equal_to_source()


def test_open_tickets_are_read_again_over_several_runs_if_the_quota_is_too_small(rig_for):
    rig = helpdesk(rig_for, "ticket_messages")
    add_tickets(rig.fake, range(1, 191), status="pending")
    rig.settings["sweep_every"] = "30d"
    rig.sync()
    rig.fake.reply(2, note=True)
    rig.fake.quota = Quota(5)

    assert list(sync_window_by_window(rig, most=3))

    rig.assert_equal_to_source()


def test_requests_per_hour_is_never_overrun(rig_for):
    rig = helpdesk(rig_for, "tickets")
    add_tickets(rig.fake, range(1, PAST_CAP + 1))
    rig.fake.quota = Quota(5)
    rig.settings["requests_per_hour"] = 5

    assert rig.sync().waits

    rig.assert_equal_to_source()
    assert rig.fake.quota.refused == 0


def test_edits_to_old_articles_arrive_with_the_next_sync(rig_for):
    rig = helpdesk(rig_for, "articles")
    fake = rig.fake
    long_ago = fake.now() - timedelta(days=30)
    keys = add_many(fake, "articles", 700, date_created=long_ago)
    rig.sync()

    for key in keys[:250]:
        fake.edit("articles", key, title="Revised")
    rig.sync()

    rig.assert_equal_to_source()
    assert len(all_reads(fake, "/articles")) == 3
