from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import count

from tests import view_bench
from tests.view_bench import SITESTACKER, at

bench = view_bench.bench
JUNE = at("2021-06-15 12:00")
_ids = count(100)


def give(bench, amount=10, **fields):
    usual = {"id": next(_ids), "success": True, "currency": "USD", "received": JUNE}
    bench.add("contributions", **usual | {"amount": amount} | fields)


def test_only_money_that_arrived_is_a_gift_and_only_once(bench):
    bench.configure(SITESTACKER)
    give(bench, 1, id=1)
    give(bench, success=False)
    give(bench, success=None)
    give(bench, pending=True)
    give(bench, is_testing=True)
    give(bench, _deleted_at=JUNE)
    bench.add("contribution_batches", id=1, is_testing=True)
    give(bench, batch_id=1)
    bench.add("contribution_batches", id=2, currency="CAD", received=JUNE)
    give(bench, 2, id=2, batch_id=2, currency=None, received=None)
    bench.add("historic_gifts", id=1, amount=3, currency="usd", received=JUNE)
    bench.add("historic_gifts", id=2, amount=1, contribution_id=1)
    assert bench.read("gifts", "gift_id, amount, currency, received_at") == [
        ("contribution-1", 1, "USD", JUNE),
        ("contribution-2", 2, "CAD", JUNE),
        ("historic_gift-1", 3, "USD", JUNE),
    ]


def test_an_anonymous_gift_shows_its_donor_nowhere(bench):
    bench.configure(SITESTACKER)
    bench.add("people", id=1, firstname="Ada", lastname="Vale")
    give(bench, 1, donor_id=1)
    give(bench, 2, donor_id=1, is_anonymous=True)
    bench.add("historic_gifts", id=1, amount=3, fullname="Ada Vale", is_anonymous=True)
    bench.add("historic_gifts", id=2, amount=4, fullname="Not In People")
    bench.add("recurring_schedules", id=1, active=True)
    bench.add("recurrings", id=1, recurring_batch_id=1, person_id=1, is_anonymous=True)
    assert bench.read("gifts", "amount, donor_id, donor_name") == [
        (1, 1, "Ada Vale"),
        (2, None, None),
        (3, None, None),
        (4, None, "Not In People"),
    ]
    assert bench.read("donor_summary", "donor_id, total_amount") == [(1, 1)]
    assert bench.read("active_recurring_gifts", "donor_id, donor_name") == [(None, None)]


def test_months_are_local_and_a_goal_meets_one_currency(bench):
    bench.configure(SITESTACKER, timezone="America/New_York")
    bench.add("campaigns", id=1, goal_amount=200)
    bench.add("campaigns", id=2, goal_amount=50)
    bench.add("campaigns", id=3, goal_amount=0)
    give(bench, 20, campaign_id=1, received=at("2022-01-01 04:59"))
    give(bench, 30, campaign_id=1, received=at("2022-01-01 05:00"))
    give(bench, 900, campaign_id=1, received=at("2022-01-02 05:00"), currency="EUR")
    give(bench, 5, campaign_id=3)
    columns = "month, currency, amount, amount_to_date, share_of_goal"
    assert bench.read("monthly_giving", columns) == [
        (date(2021, 6, 1), "USD", 5, 5, None),
        (date(2021, 12, 1), "USD", 20, 20, 0.1),
        (date(2022, 1, 1), "EUR", 900, 900, None),
        (date(2022, 1, 1), "USD", 30, 50, 0.25),
    ]
    assert bench.read("campaign_progress", "campaign_id, currency, amount, share_of_goal") == [
        (1, "USD", 50, 0.25),
        (2, "USD", 0, 0),
    ]


def test_a_donors_standing_spans_currencies_and_their_totals_do_not(bench):
    bench.configure(SITESTACKER, streams=["contributions"])
    now = datetime.now(UTC)
    for donor, ages in {1: [5], 2: [5, 400], 3: [5, 800], 4: [370]}.items():
        for age, currency in zip(ages, ("USD", "EUR"), strict=False):
            give(bench, donor_id=donor, received=now - timedelta(days=age), currency=currency)
    columns = "donor_id, currency, total_amount, amount_last_365_days, status, is_lapsed"
    assert bench.read("donor_summary", columns) == [
        (1, "USD", 10, 10, "new", False),
        (2, "EUR", 10, 0, "retained", False),
        (2, "USD", 10, 10, "retained", False),
        (3, "EUR", 10, 0, "reactivated", False),
        (3, "USD", 10, 10, "reactivated", False),
        (4, "USD", 10, 0, "lapsed", True),
    ]


def test_retention_compares_each_year_with_the_one_before(bench):
    bench.configure(SITESTACKER, streams=["contributions"])
    for donor, years in {1: [2019, 2019, 2020, 2021], 2: [2019, 2021], 3: [2020]}.items():
        for year in years:
            give(bench, donor_id=donor, received=JUNE.replace(year=year))
    assert bench.read("donor_retention") == [
        (2019, 2, 2, 0, 0, 0, None),
        (2020, 2, 1, 1, 0, 1, 0.5),
        (2021, 2, 0, 1, 1, 1, 0.5),
        (2022, 0, 0, 0, 0, 2, 0),
    ]


def test_recurring_revenue_is_brought_to_a_month(bench):
    bench.configure(SITESTACKER, streams=["recurrings", "recurring_schedules"])
    schedules = [
        {"recurring_period": "week", "recurring_interval": 2},
        {"recurring_interval": 3},
        {"recurring_period": "year", "currency": "eur"},
        {"recurring_period": "lunar"},
        {"active": False},
        {"archived": True},
        {"recurring_end_date": date(2020, 1, 1)},
    ]
    for id, fields in enumerate(schedules):
        usual = {"id": id, "active": True, "currency": "USD", "recurring_period": "month"}
        bench.add("recurring_schedules", **usual | fields)
        bench.add("recurrings", id=id, recurring_batch_id=id, amount=Decimal("10.20"))
    columns = "currency, recurring_gifts, monthly_amount, annual_amount"
    assert bench.read("recurring_revenue", columns) == [
        ("EUR", 1, Decimal("0.85"), Decimal("10.20")),
        ("USD", 3, Decimal("25.50"), Decimal("306.00")),
    ]
