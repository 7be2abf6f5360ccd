"""Stored rows as the API sends them. Embedded copies are made afresh for every reply."""

from collections.abc import Callable, Collection
from datetime import UTC, datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from connector.sandbox.sitestacker.dialect import Dialect
from connector.sandbox.sitestacker.store import Store
from connector.sandbox.sitestacker.templates import CONTACTS, LANGUAGES, Row

Shape = Callable[[Row], Row]

_ITEM_SUMMARY = "id alias name publish_datetime unpublish_datetime external_id created modified"
_ACCOUNTING = ("external_id", "accounting_code", "inventory_status")
_CAMPAIGN_DETAIL = ("category", "site", "goals", "fixed_amounts")


@lru_cache(maxsize=4096)
def _time_text(moment: datetime, zone: str | None) -> str:
    if zone is None:
        return moment.astimezone(UTC).isoformat(timespec="seconds")
    return moment.astimezone(ZoneInfo(zone)).isoformat(" ")[:19]


class Renderer:
    def __init__(self, store: Store, dialect: Dialect, language: str = "en") -> None:
        self._store = store
        self._dialect = dialect
        self._language = language
        self._zone = dialect.timezone if dialect.times == "local" else None

    def shape(self, resource: str) -> Shape:
        """How a record looks in its own list and in its single GET."""
        shapes: dict[str, Shape] = {
            "people": self._person,
            "campaigns": self._campaign,
            "contributions": self._contribution,
            "contribution_batches": self._batch,
            "recurrings": self._recurring,
            "items": self._item,
            "entity_data": self._entity_data,
        }
        if resource in shapes:
            return shapes[resource]
        links = {
            "addresses": {"person": self._brief_person},
            "emails": {"person": self._brief_person},
            "phones": {"person": self._brief_person},
            "relationships": dict.fromkeys(("person", "related_person"), self._brief_person),
            "tags": {"category": lambda row: self._plain(row, ("site",))},
            "historic_gifts": {
                **dict.fromkeys(("receiver", "donor", "affiliated_donor"), self._brief_person),
                "contribution": lambda row: self._record("contributions", row),
                "campaign": self._brief_campaign,
            },
        }.get(resource, {})
        return lambda row: self._record(resource, row, (), **links)

    def _plain(self, row: Row, without: Collection[str] = ()) -> Row:
        out = {
            name: _time_text(value, self._zone) if type(value) is datetime else value
            for name, value in row.items()
            if name not in without
        }
        if "id" in out:
            out["id"] = str(out["id"])
        return out

    def _record(
        self, resource: str, row: Row, without: Collection[str] = (), /, **links: Shape
    ) -> Row:
        out = self._plain(row, self._store[resource].link_keys.union(without))
        for link, shape in links.items():
            # A stored field of the same name wins, so that any odd shape can be served.
            if link not in out:
                target = self._store.follow(resource, row, link)
                out[link] = None if target is None else shape(target)
        return out

    def _with_times(self, out: Row, *objects: str) -> Row:
        for name in objects:
            if isinstance(out[name], dict):
                out[name] = self._plain(out[name])
        return out

    def _brief_person(self, row: Row) -> Row:
        out = self._plain(row, ("household", "photo", "user"))
        email = self._store.follow("people", row, "email")
        out.setdefault("email", email and email["email"])
        return out

    def _donor(self, row: Row) -> Row:
        contacts = dict.fromkeys(CONTACTS, lambda row: self._plain(row, ("person_id", "type")))
        return self._record("people", row, ("photo", "user"), **contacts)

    def _person(self, row: Row) -> Row:
        contacts = dict.fromkeys(CONTACTS, lambda row: self._plain(row, ("person_id",)))
        return self._with_times(self._record("people", row, (), **contacts), "photo", "user")

    def _entity_data(self, row: Row) -> Row:
        without = ("entity", "id") if self._dialect.entity_data == "no_ids" else ("entity",)
        return self._record("entity_data", row, without)

    def _brief_item(self, row: Row) -> Row:
        summary = {name: row[name] for name in (*_ITEM_SUMMARY.split(), "owner_id")}
        return self._record("items", summary, owner=self._brief_person)

    def _item(self, row: Row) -> Row:
        out = self._record(
            "items",
            row | row["translations"].get(self._language, {}),
            ("tag_ids", "translations"),
            campaign=lambda row: self._record("campaigns", row, _CAMPAIGN_DETAIL),
            type=self._plain,
            owner=self._brief_person,
        )
        tags = filter(None, map(self._store["tags"].rows.get, row["tag_ids"]))
        out.setdefault("tags", [self._record("tags", tag, ("site",)) for tag in tags])
        return out | {"language": LANGUAGES[self._language]}

    def _brief_campaign(self, row: Row) -> Row:
        return self._record("campaigns", row, _ACCOUNTING + _CAMPAIGN_DETAIL, item=self._brief_item)

    def _campaign(self, row: Row) -> Row:
        return self._record("campaigns", row, _ACCOUNTING, item=self._brief_item)

    def _brief_batch(self, row: Row, **links: Shape) -> Row:
        out = self._record(
            "contribution_batches",
            row,
            (),
            payment_method=lambda row: self._with_times(self._plain(row), "card"),
            recurring=self._plain,
            **links,
        )
        transactions = self._store.children("transactions", "batch", row["id"])
        out.setdefault("transactions", [self._plain(each, ("batch_id",)) for each in transactions])
        return out

    def _batch(self, row: Row) -> Row:
        out = self._brief_batch(row, donor=self._donor, affiliated_donor=self._donor)
        gifts = [
            self._record("contributions", gift, campaign=self._brief_campaign)
            for gift in self._store.children("contributions", "batch", row["id"])
        ]
        out.setdefault("contributions", gifts)
        return out

    def _contribution(self, row: Row) -> Row:
        return self._record(
            "contributions",
            row,
            batch=self._brief_batch,
            campaign=self._brief_campaign,
            recurring=lambda row: self._record("recurrings", row),
            donor=self._donor,
            affiliated_donor=self._donor,
        )

    def _recurring(self, row: Row) -> Row:
        return self._record(
            "recurrings",
            row,
            recurring_batch=self._plain,
            campaign=self._brief_campaign,
            person=self._donor,
            affiliated_person=self._donor,
        )
