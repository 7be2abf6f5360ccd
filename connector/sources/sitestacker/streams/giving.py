"""Campaigns, gifts and their payments."""

from collections.abc import Callable

from connector.records.columns import (
    Record,
    day,
    each,
    flag,
    instant,
    integer,
    json,
    mapping,
    money,
    number,
    ref,
    text,
)
from connector.sources.sitestacker.streams.common import ID, PERSON, SITE, STAMPS
from connector.streams.stream import ChangedSince, Embedded, Stream, Whole

_DONORS = each(ref("people"), "donor_id affiliated_donor_id")
# A batch has no currency of its own, and one paid offline may have no transaction.
_CURRENCY = ("transactions.0.currency", "payment_method.currency", "recurring.currency")


def _rows_in(field: str) -> Callable[[Record], list[Record] | None]:
    """Cuts out an embedded record, or a list of them. A shape that is neither says nothing."""

    def rows(record: Record) -> list[Record] | None:
        if field not in record:
            return None
        value = record[field]
        if isinstance(value, dict) and "id" in value:
            return [value]
        # PHP sends a list with gaps in its indexes as an object.
        found = list(value.values()) if isinstance(value, dict) else value or []
        if not isinstance(found, list):
            return None
        records = [row for row in found if isinstance(row, dict) and "id" in row]
        return None if found and not records else records

    return rows


def _embedded(parent: str, field: str, *, column: str | None) -> Embedded:
    return Embedded(parent=parent, column=column, field=field, rows=_rows_in(field))


GIVING = (
    Stream(
        name="campaigns",
        about="What people give to, with its goals.",
        path="/campaigns",
        ignore=("item",),
        read=Whole(),
        core=True,
        columns={
            **ID,
            # The item is copied in full, as `items` holds only live ones in chosen languages.
            "item_id": ref("items"),
            "name": text("item.name"),
            "alias": text("item.alias"),
            "owner_id": ref("people", "item.owner.id"),
            "publish_datetime": instant("item.publish_datetime"),
            "unpublish_datetime": instant("item.unpublish_datetime"),
            "item_external_id": text("item.external_id"),
            "item_created": instant("item.created"),
            "item_modified": instant("item.modified"),
            **each(money(), "goal_amount min_amount max_amount"),
            **each(instant(), "start end"),
            **each(json(), "goals fixed_amounts"),
            "category": mapping(),
            "category_name": text("category.name"),
            **SITE,
            **each(text(), "external_id accounting_code inventory_status virtuous_id"),
        },
    ),
    Stream(
        name="contribution_batches",
        about="Payments. Each pays for one or more contributions.",
        path="/contribution-batches",
        read=ChangedSince(("modified",)),
        created="created",
        ignore=("contributions", "transactions"),
        columns={
            **ID,
            "amount": money(),
            "currency": text(*_CURRENCY),
            **each(instant(), "received processed"),
            **_DONORS,
            "payment_method_id": ref("payment_methods"),
            # On a batch, `recurring` is the schedule and not the recurring gift.
            "recurring_id": ref("recurring_schedules"),
            **each(flag(), "success is_recurring is_online is_testing"),
            **each(text(), "transaction_code offline_type offline_check_number external_id"),
            **SITE,
            "site_channel": mapping(),
            **STAMPS,
        },
    ),
    Stream(
        name="transactions",
        about="Each payment's attempts at the gateway.",
        read=_embedded("contribution_batches", "transactions", column="batch_id"),
        created="created",
        columns={
            **ID,
            "batch_id": ref("contribution_batches"),
            "amount": money(),
            **each(text(), "currency gateway type transaction_code error_code error_message"),
            **each(flag(), "success pending test_mode"),
            "settled": instant(),
            "external_id": text(),
            **STAMPS,
        },
    ),
    Stream(
        name="payment_methods",
        about="The cards and accounts that payments were made with.",
        read=_embedded("contribution_batches", "payment_method", column=None),
        created="created",
        columns={
            **ID,
            **each(text(), "gateway currency last_four"),
            "expiration_date": day(),
            "card": mapping(),
            "card_type": text("card.card_type"),
            **each(flag(), "archived deleted test_mode"),
            "external_id": text(),
            **STAMPS,
        },
    ),
    Stream(
        name="contributions",
        about="Gifts to a campaign, including failed, pending and test ones.",
        path="/contributions",
        read=ChangedSince(("modified", "batch.modified")),
        core=True,
        created="created",
        columns={
            **ID,
            "amount": money(),
            "currency": text(*(f"batch.{field}" for field in _CURRENCY)),
            "received": instant("batch.received"),
            **_DONORS,
            "campaign_id": ref("campaigns"),
            "batch_id": ref("contribution_batches"),
            "batch_modified": instant("batch.modified"),
            "recurring_id": ref("recurrings"),
            **each(flag(), "success pending is_recurring is_online is_anonymous"),
            "is_testing": flag("batch.is_testing"),
            "paid_transaction_fee": flag(),
            **each(text(), "error notes external_id"),
            **each(json(), "extra_data source_codes"),
            **STAMPS,
        },
    ),
    Stream(
        name="historic_gifts",
        about="Giving history. A row with a `contribution_id` repeats that contribution.",
        path="/historic-gifts",
        read=ChangedSince(("modified",)),
        created="created",
        columns={
            **ID,
            **each(money(), "amount usd_amount"),
            "currency": text(),
            "received": instant(),
            **_DONORS,
            "receiver_id": ref("people"),
            "campaign_id": ref("campaigns"),
            "contribution_id": ref("contributions"),
            **each(text(), "contribution_type fund_id fund_name notes"),
            **each(flag(), "is_anonymous is_native is_imported"),
            **each(text(), "donor_person_external_id firstname lastname fullname email phone"),
            **each(text(), "address1 address2 city zip state country"),
            **each(number(), "latitude longitude"),
            **each(text(), "affiliated_person_external_id affiliated_person_email"),
            **each(text(), "affiliated_person_firstname affiliated_person_lastname"),
            "affiliated_person_fullname": text(),
            "data": json(),
            **SITE,
            "site_channel": mapping(),
            **STAMPS,
        },
    ),
    Stream(
        name="recurrings",
        about="Standing gifts to a campaign.",
        path="/recurrings",
        read=ChangedSince(("modified", "recurring_batch.modified")),
        created="created",
        columns={
            **ID,
            "amount": money(),
            "currency": text("recurring_batch.currency"),
            **PERSON,
            "affiliated_person_id": ref("people"),
            "campaign_id": ref("campaigns"),
            "recurring_batch_id": ref("recurring_schedules"),
            "recurring_batch_modified": instant("recurring_batch.modified"),
            "is_anonymous": flag(),
            **each(text(), "notes external_id"),
            **each(json(), "extra_data source_codes"),
            **STAMPS,
        },
    ),
    Stream(
        name="recurring_schedules",
        about="When standing gifts are charged, and whether they still are.",
        read=_embedded("recurrings", "recurring_batch", column=None),
        created="created",
        columns={
            **ID,
            **each(flag(), "active archived"),
            **each(text(), "currency recurring_period"),
            **each(integer(), "recurring_interval recurring_day_of_month processed_counter"),
            **each(day(), "recurring_start_date recurring_end_date prev_run_date next_run_date"),
            "external_id": text(),
            "source_codes": json(),
            **STAMPS,
        },
    ),
)
