"""The views after a real sync, against figures worked out from the sandbox's own records."""

from collections import Counter
from datetime import datetime
from decimal import Decimal
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from connector.sandbox.sitestacker import SiteStacker
from tests import view_bench
from tests.view_bench import grouped

synced = view_bench.synced
ZONE = ZoneInfo("America/New_York")
STREAMS = ["contributions", "historic_gifts", "people", "campaigns"]
STREAMS += ["recurrings", "recurring_schedules"]


def by_id(fake, resource):
    return {row["id"]: row for row in fake.records(resource)}


def gifts_of(fake):
    def gift(source, row, currency, received):
        return SimpleNamespace(
            key=(source, row["id"]),
            amount=Decimal(row["amount"]),
            currency=currency.upper(),
            day=received.astimezone(ZONE).date(),
            campaign=row["campaign_id"],
            donor=None if row["is_anonymous"] else row["donor_id"],
        )

    batches, methods = by_id(fake, "contribution_batches"), by_id(fake, "payment_methods")
    for row in fake.records("contributions"):
        batch = batches[row["batch_id"]]
        if row["success"] == "1" and not row["pending"] and not batch["is_testing"]:
            currency = methods[batch["payment_method_id"]]["currency"]
            yield gift("contribution", row, currency, batch["received"])
    for row in fake.records("historic_gifts"):
        if row["contribution_id"] is None:
            yield gift("historic_gift", row, row["currency"], row["received"])


def total(gifts):
    return sum(gift.amount for gift in gifts)


def test_the_views_agree_with_the_source(synced):
    with SiteStacker(people=60, contributions=300) as fake:
        read = synced(fake, streams=STREAMS)
    gifts, people = list(gifts_of(fake)), by_id(fake, "people")
    assert len({gift.currency for gift in gifts}) > 1
    assert read("gifts", "source, source_id", "amount, currency, date_received, donor_name") == {
        g.key: (g.amount, g.currency, g.day, g.donor and people[g.donor]["fullname"]) for g in gifts
    }
    check_campaigns(read, by_id(fake, "campaigns"), gifts)
    check_donors(read, [gift for gift in gifts if gift.donor])
    check_recurring(read, fake)


def check_campaigns(read, campaigns, gifts):
    goals = {}
    for id, some in grouped(gifts, lambda gift: gift.campaign).items():
        if id and campaigns[id]["goal_amount"]:
            ((currency, _),) = Counter(sorted(gift.currency for gift in some)).most_common(1)
            goals[id, currency] = Decimal(campaigns[id]["goal_amount"])
    funds = grouped(gifts, lambda gift: (gift.campaign, gift.currency))
    months = grouped(gifts, lambda gift: (gift.day.replace(day=1), gift.campaign, gift.currency))
    columns = "gifts, amount, amount_to_date, goal_amount"
    assert read("monthly_giving", "month, campaign_id, currency", columns) == {
        key: (
            len(some),
            total(some),
            total(gift for gift in funds[key[1:]] if gift.day.replace(day=1) <= key[0]),
            goals.get(key[1:]),
        )
        for key, some in months.items()
    }
    assert read("campaign_progress", "campaign_id, currency", "amount, share_of_goal") == {
        key: (total(funds[key]), pytest.approx(float(total(funds[key]) / goal)))
        for key, goal in goals.items()
    }


def check_donors(read, gifts):
    today = datetime.now(ZONE).date()
    recent = {gift.donor for gift in gifts if (today - gift.day).days <= 365}
    columns = "gifts, total_amount, last_gift_date, is_lapsed"
    assert recent < {gift.donor for gift in gifts}
    assert read("donor_summary", "donor_id, currency", columns) == {
        key: (len(some), total(some), max(gift.day for gift in some), key[0] not in recent)
        for key, some in grouped(gifts, lambda gift: (gift.donor, gift.currency)).items()
    }
    years, before, ever = {}, set(), set()
    for year in range(min(gift.day.year for gift in gifts), today.year + 1):
        gave = {gift.donor for gift in gifts if gift.day.year == year}
        rate = pytest.approx(len(gave & before) / len(before)) if before else None
        years[year] = (len(gave), len(gave - ever), len(before - gave), rate)
        before, ever = gave, ever | gave
    columns = "donors, new_donors, lapsed_donors, retention_rate"
    assert read("donor_retention", "year", columns) == years


def check_recurring(read, fake):
    """All of the sandbox's schedules are monthly."""
    schedules = by_id(fake, "recurring_schedules")
    rows = [
        row | {"on": schedules[row["recurring_batch_id"]]} for row in fake.records("recurrings")
    ]
    active = [row for row in rows if row["on"]["active"] == "1"]
    groups = grouped(active, lambda row: (row["campaign_id"], row["on"]["currency"]))
    assert len(active) < len(rows)
    assert read("recurring_revenue", "campaign_id, currency", "monthly_amount") == {
        key: (sum(Decimal(row["amount"]) for row in some),) for key, some in groups.items()
    }
