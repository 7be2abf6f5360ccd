"""Invented supporters, with their contact details, types, relatives and custom data.

Rare cases come at fixed intervals, so that a small account has every one of them.
"""

from datetime import datetime, timedelta

from connector.sandbox.sitestacker.store import Store
from connector.sandbox.sitestacker.templates import (
    CANADA,
    ENTITIES,
    IRELAND,
    SECRET_MARK,
    USA,
    WORK,
    Row,
)
from connector.sandbox.sitestacker.timeline import Timeline


def _words(text: str) -> list[str]:
    return text.split()


FIRST_NAMES = _words(
    "Adaeze Bram Celia Dmitri Elin Farid Greta Hollis Inés Jonah Keiko Lamar Maeve Nikhil Odile "
    "Pavel Renée Soren Talia Ulric Vera Wendell Ximena Yusuf Zoë"
)
LAST_NAMES = _words(
    "Abernathy Birchall Castellano Dunmore Eskildsen Fairweather Galloway Hartnett Ibarra Jessop "
    "Kowalczyk Lindqvist Muñoz Nakashima O'Rourke Pemberton Rasmussen Thackeray Varga Whitlock"
)
_STREETS = ("Alder Way", "Foundry Street", "Kestrel Lane", "Millrace Road", "Quarry Hill")
_SKILLS = ("driving", "cooking", "first aid", "bookkeeping", "translation")


def _place(city: str, zip: str, at: str, state: str | None, country: Row) -> Row:
    latitude, longitude = at.split()
    region = state and {"id": state[:2], "code": state[3:5], "name": state[6:]}
    where = {"latitude": latitude, "longitude": longitude, "state": region, "country": country}
    return {"city": city, "zip": zip, **where}


_AMERICAN = (
    _place("Dayton", "45402", "39.758900 -84.191600", "36 OH Ohio", USA),
    _place("Portland", "04101", "43.659100 -70.256800", "20 ME Maine", USA),
    _place("Tacoma", "98402", "47.252900 -122.444300", "48 WA Washington", USA),
    _place("Waco", "76701", "31.549300 -97.146700", "44 TX Texas", USA),
)
_CANADIAN = _place("Guelph", "N1H 3A4", "43.544800 -80.248200", "61 ON Ontario", CANADA)
_IRISH = _place("Sligo", "F91 X2P6", "54.276600 -8.476100", None, IRELAND)


def seed_people(store: Store, timeline: Timeline, count: int) -> None:
    kinds = [
        store["person_types"].insert(timeline.start, name=name)["id"]
        for name in ("Donor", "Volunteer", "Staff")
    ]
    founders = -(-count // 3)
    opening = timeline.start - timedelta(days=1)
    joined = sorted(timeline.during(opening) for _ in range(founders))
    joined += timeline.giving_times(count - founders)

    previous = None
    for n, at in enumerate(joined):
        person = _person(store, timeline, n, at)
        _contacts(store, timeline, n, person)
        for kind, applies in zip(kinds, (n % 10 != 7, n % 4 == 0, n % 20 == 0), strict=True):
            if applies:
                store["person_type_assignments"].insert(
                    at, person_id=person["id"], person_type_id=kind
                )
        if n % 4 == 0:
            for _ in range(1 + (n % 12 == 0)):
                skills = timeline.random.sample(_SKILLS, 2)
                store["entity_data"].insert(at, person_id=person["id"], skills=skills)
        if n % 15 == 0:
            store["entity_data"].insert(at, person_id=person["id"], entity=ENTITIES["2"])
        if previous is not None and n % 6 == 1:
            _relate(store, at, previous["id"], person["id"])
        previous = person


def _person(store: Store, timeline: Timeline, n: int, at: datetime) -> Row:
    people, pick = store["people"], timeline.random.choice
    # Merged duplicates leave gaps among the ids.
    people.next_id += 2 * (n % 11 == 10)
    id, first, last = people.next_id, pick(FIRST_NAMES), pick(LAST_NAMES)
    person = people.insert(
        at,
        firstname=first,
        lastname=last,
        fullname=f"{first} {last}",
        gender=pick(("f", "m", None)),
        external_id=f"CRM-{id}",
        modified=timeline.after(at) if n % 3 == 0 else at,
        household={
            "id": str(id + 500),
            "name": f"{last} household",
            "external_id": None,
            "head_person_id": str(id),
        },
    )
    if n % 19 == 5:
        person["birthday"] = "0000-00-00"
    elif n % 3 != 2:
        person["birthday"] = f"{pick(range(1945, 2003))}-{1 + n % 12:02}-{1 + n % 28:02}"
    if n % 25 == 12:
        person.update(firstname="", lastname="", fullname=f"{last} Foundation", is_group=True)
        person.update(gender=None, birthday=None, household=None)
    stamps = {"id": id, "created": at, "modified": at}
    if n % 5 == 0:
        api_id = f"{SECRET_MARK}-api-{id}"
        person["user"] = {**stamps, "active": True, "verified": n % 10 == 0, "api_id": api_id}
    if n % 8 == 0:
        person["photo"] = {**stamps, "path": f"/files/portraits/{id}.jpg"}
    return person


def _contacts(store: Store, timeline: Timeline, n: int, person: Row) -> None:
    at, id, pick = person["created"], person["id"], timeline.random.choice
    place = _CANADIAN if n % 9 == 4 else _IRISH if n % 14 == 9 else pick(_AMERICAN)

    def address(**fields: object) -> None:
        street = f"{pick(range(2, 900))} {pick(_STREETS)}"
        store["addresses"].insert(at, person_id=id, address1=street, **place, **fields)

    # The default address is not always the oldest.
    if n % 7 == 0:
        address(type=WORK, address2=f"Suite {n % 40 + 1}")
    if n % 16 != 15:
        address(default=True, modified=timeline.after(at) if n % 5 == 1 else at)
    if n % 12 != 11:
        store["emails"].insert(at, person_id=id, email=f"friend{id}@example.org")
    if n % 10 == 0:
        store["emails"].insert(at, person_id=id, email=f"office{id}@example.com", type=WORK)
    if n % 3 != 1:
        number, abroad = f"(937) 555-01{n % 100:02}", place["country"] is not USA
        store["phones"].insert(at, person_id=id, number=number, is_outside_us=abroad)


def _relate(store: Store, at: datetime, one: int, other: int) -> None:
    """A relationship is stored once from each side."""
    there = store["relationships"].insert(at, person_id=one, related_person_id=other)
    back = store["relationships"].insert(at, person_id=other, related_person_id=one)
    there["linked_relation_id"], back["linked_relation_id"] = str(back["id"]), str(there["id"])
