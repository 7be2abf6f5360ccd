"""Values that break loaders, through a real sync into each SQL warehouse."""

import json
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from connector.sandbox.sitestacker import SiteStacker
from connector.sandbox.wire import Response

HUGE = 2**64 + 1
LONG = "é" * 1_500_000
SQL = "'); DROP TABLE contributions; -- \\' %s {x} $$ \"\n\r\t\\N"
MARKUP = "\x1b[31m[bold]<script>😀\u2028"
WIDE = {str(n): {"value": n} for n in range(1601)}
COLLIDING = {"firstName": 1, "first_name": 2, "имя": 3, "年齢": 4, "": 5, SQL: 6, "_dlt_id": 7}
DEEP = json.loads("[" * 190 + "]" * 190)
# Numbers that Python would not write, by the text that stands in for them.
RAW = {"<5.1e19>": "5.1e19", "<1e999>": "1e999", "<NaN>": "NaN", "<-0.0>": "-0.0"}
RAW["<tiny>"] = "0." + "1" * 17_000

# The fields that are sent, the columns that they become, and `_extra`.
CASES = [
    ({"notes": "a\x00b"}, {"notes": "a\ufffdb"}, {"notes": "a\\u0000b"}),
    ({"notes": "x\ud83d"}, {"notes": "x\ufffd"}, {"notes": "x\\ud83d"}),
    (
        {"extra_data": {"k\x00": [{"\udc00": "\x00"}]}, "new\x00": ["\ud83d"]},
        {"extra_data": {"k\\u0000": [{"\\udc00": "\\u0000"}]}},
        {"new\\u0000": ["\\ud83d"]},
    ),
    ({"extra_data": ["\\u0000"], "notes": ""}, {"extra_data": ["\\u0000"], "notes": ""}, None),
    (
        {"campaign": HUGE, "notes": HUGE, "extra_data": [HUGE]},
        {"campaign_id": None, "notes": str(HUGE), "extra_data": [HUGE]},
        {"campaign": HUGE},
    ),
    (
        {"amount": "<5.1e19>", "extra_data": ["<5.1e19>", "<1e999>", "<-0.0>", 0.1]},
        {"amount": Decimal("5.1e19"), "extra_data": [51 * 10**18, "1E+999", 0, Decimal("0.1")]},
        None,
    ),
    ({"amount": "<NaN>"}, {"amount": None}, {"amount": "NaN"}),
    ({"extra_data": ["<tiny>"]}, {"extra_data": [RAW["<tiny>"]]}, None),
    ({"amount": "0.00001"}, {"amount": None}, {"amount": "0.00001"}),
    ({"amount": "9" * 34 + ".9999"}, {"amount": Decimal("9" * 34 + ".9999")}, None),
    (
        {"amount": "free", "pending": "maybe", "notes": {"a": 1}, "created": [], "donor": "x"},
        dict.fromkeys(["amount", "pending", "notes", "created", "donor_id"]),
        {"amount": "free", "pending": "maybe", "notes": {"a": 1}, "created": [], "donor": "x"},
    ),
    (
        {"amount": 5, "pending": "1", "notes": 7, "extra_data": "text", "source_codes": False},
        {"amount": 5, "pending": True, "notes": "7", "extra_data": "text", "source_codes": False},
        None,
    ),
    ({"extra_data": "", "source_codes": "[1]"}, {"extra_data": "", "source_codes": "[1]"}, None),
    ({"extra_data": WIDE, "source_codes": DEEP}, {"extra_data": WIDE, "source_codes": DEEP}, None),
    (COLLIDING | {"Notes": "other"}, {"notes": ""}, COLLIDING | {"Notes": "other"}),
    ({"notes": LONG, "extra_data": [LONG]}, {"notes": LONG, "extra_data": [LONG]}, None),
    (
        {"notes": SQL, "error": MARKUP, "extra_data": {SQL: MARKUP}},
        {"notes": SQL, "error": MARKUP, "extra_data": {SQL: MARKUP}},
        None,
    ),
    (
        {"created": "9999-12-31T23:59:59Z"},
        {"created": datetime(9999, 12, 31, 23, 59, 59, 0, UTC)},
        None,
    ),
    ({"created": "0001-01-01T00:00:00Z"}, {"created": datetime(1, 1, 1, tzinfo=UTC)}, None),
]
JSON_COLUMNS = ("extra_data", "source_codes", "_extra")


def with_raw_numbers(fake):
    def answer(request):
        reply = fake.answer(request)
        body = reply.encoded()
        for stand_in, number in RAW.items():
            body = body.replace(f'"{stand_in}"'.encode(), number.encode())
        return Response(reply.status, body, reply.headers)

    fake.hooks.append(answer)


def stored_rows(rig):
    texts = ", ".join(f"CAST({name} AS TEXT) AS {name}_text" for name in JSON_COLUMNS)
    rows = rig.query(f"SELECT *, {texts} FROM contributions ORDER BY id")
    for row in rows:
        for name in JSON_COLUMNS:
            row[name] = json.loads(row[f"{name}_text"] or "null", parse_float=Decimal)
    return rows


@pytest.mark.parametrize("destination", ["duckdb", "postgres"], indirect=True)
def test_every_row_loads_with_no_value_lost_and_then_stays_as_it_is(rig_for, destination):
    size = {"people": 1, "contributions": 0}
    rig = rig_for(SiteStacker, size, streams=["contributions", "tags"], destination=destination)
    for sent, _, _ in CASES:
        rig.fake.add("contributions", **sent)
    empty_map = rig.fake.add("tags", site=[])["id"]
    with_raw_numbers(rig.fake)
    report = rig.sync().stream("contributions")

    for at, (row, (_, columns, extra)) in enumerate(zip(stored_rows(rig), CASES, strict=True)):
        matches = {name: row[name] for name in columns} == columns and row["_extra"] == extra
        assert matches, (at, str(row)[:2000])
    site = rig.query(f"SELECT CAST(site AS TEXT) AS site FROM tags WHERE id = {empty_map}")
    assert site == [{"site": "{}"}]
    assert (report.misfit_values["amount"], report.misfit_values["notes"]) == (3, 3)
    assert report.undeclared_fields.keys() >= {"firstName", "first_name", "имя", "new\\x00"}

    assert not any(stream.findings.total for stream in rig.verify().streams)
    again = rig.sync().stream("contributions")
    assert (again.rows_read, again.rows_written) == (len(CASES), 0)
