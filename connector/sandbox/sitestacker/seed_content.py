"""The invented charity's site: campaigns, stories, tags and webhooks."""

from datetime import timedelta

from connector.sandbox.sitestacker.store import Store
from connector.sandbox.sitestacker.templates import TEMPLATES
from connector.sandbox.sitestacker.timeline import Timeline

# Name, share of the gifts, and the goal as a multiple of what those gifts raise.
CAMPAIGNS = (
    ("Where Most Needed", 8, None),
    ("Winter Shelter", 5, 0.85),
    ("Clean Water Wells", 4, 1.2),
    ("School Meals", 3, 1.05),
    ("Mobile Clinic", 2, 1.9),
    ("Flood Recovery", 2, 0.7),
)


def seed_content(store: Store, timeline: Timeline) -> None:
    at = timeline.during(timeline.start - timedelta(days=1))
    cause = store["tag_categories"].insert(at)["id"]
    reach = store["tag_categories"].insert(at, name="Reach", order="1")["id"]
    tags = [
        store["tags"].insert(at, name=name, external_id=name.lower(), category_id=category)["id"]
        for name, category in (("Housing", cause), ("Health", cause), ("Overseas", reach))
    ]
    appeal = store["types"].insert(at)["id"]
    story = store["types"].insert(at, alias="Story", name="Story")["id"]
    owner = next(iter(store["people"].ids), None)

    def item(name: str, kind: int, **fields: object) -> int:
        row = store["items"].insert(
            at,
            name=name,
            alias=name.lower().replace(" ", "-"),
            type_id=kind,
            owner_id=owner,
            views=str(timeline.random.randrange(40, 9000)),
            data={"summary": f"About {name}", "gallery": ["/files/cover.jpg"], "check": "proofed"},
            publish_datetime=at,
            modified=timeline.after(at),
            **fields,
        )
        return int(row["id"])

    for n, (name, _, _) in enumerate(CAMPAIGNS):
        store["campaigns"].insert(
            at,
            item_id=item(name, appeal, tag_ids=tags[n % 3 :], external_id=f"FUND-{n + 1}"),
            external_id=f"FUND-{n + 1}",
            accounting_code=str(4000 + 10 * n),
            fixed_amounts=[
                {"id": str(3 * n + k), "label": label, "amount": amount, "is_default": k == 2}
                for k, label, amount in ((1, "Friend", "25.00"), (2, "Partner", "100.00"))
            ],
        )
    item("A Year in Review", story, translations={"es": {"name": "Resumen del año"}})
    item("Meet the Drivers", story, unpublish_datetime="0000-00-00 00:00:00")
    item("Unfinished Draft", story, version=TEMPLATES["items"]["version"] | {"is_live": False})

    store["webhooks"].insert(at, webhook_delivery_count="318")
    store["webhooks"].insert(at, active=False, events=["contribution_create", "recurring_cancel"])
