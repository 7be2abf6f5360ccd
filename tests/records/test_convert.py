"""Columns are converted in bulk where that is safe. The result must be the scalar parser's."""

from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connector.records import columns
from connector.records.convert import convert, one_by_one

ZONES = ["America/New_York", "Australia/Lord_Howe", "Europe/Dublin", "UTC"]
texts = st.text(st.characters() | st.sampled_from("\x00\ud83d\\u0"), max_size=6)
integers = st.integers(-99, 99) | st.sampled_from(
    [2**53 + 1, 2**63 - 1, 2**63, -(2**63) - 1, 2**64]
)
decimals = st.decimals(places=2, min_value=-(10**6), max_value=10**6) | st.decimals(
    allow_nan=False, allow_infinity=False
)
digits = integers.map(str) | st.sampled_from(["", "007", "+1", " 1", "1.0", "0x10", "1e3", "٣"])
amounts = decimals.map(str) | st.sampled_from(["1,234.50", "1,2", "0.00001", ".5", "5.", "9" * 36])
scalars = st.none() | st.booleans() | integers | decimals | texts
anything = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(texts, inner, max_size=2)
)
walls = (
    st.datetimes()
    | st.datetimes(datetime.fromisoformat("1960-01-01"), datetime.fromisoformat("2100-01-01"))
).map(lambda moment: moment.isoformat(timespec="seconds")) | st.sampled_from(
    [
        *("2025-11-02T01:30:00", "2025-03-09T02:30:00", "2025-10-26T01:30:00"),
        *("2025-03-30T01:30:00", "2025-04-06T01:45:00", "2025-10-05T02:15:00"),
        *("2025-02-30T00:00:00", "2025-01-01T24:00:00", "2016-12-31T23:59:60"),
        "0000-00-00T00:00:00",
    ]
)
fractions = st.sampled_from(["", "", ".5", ".123", ".123456", ".1234567"])
offsets = st.sampled_from(["Z", "+00:00", "+0000", "-0530", "+19:59", "-00:00", "+24:00", "+05"])
stamps = st.tuples(walls, fractions, offsets).map("".join)
local = walls.map(lambda wall: wall.replace("T", " "))
epochs = st.integers(-1, 2 * 10**9) | st.sampled_from([0, 10**11 - 1, 10**11, 1743465600000])

# Each column with the kinds of value that a whole page of it may have.
CASES = {
    "text": (columns.text(), [texts, st.text("ab", max_size=2), integers]),
    "integer": (columns.integer(), [integers, digits, st.booleans(), decimals]),
    "number": (columns.number(), [integers, decimals, amounts]),
    "money": (columns.money(), [integers, decimals, amounts, digits]),
    "flag": (columns.flag(), [st.booleans(), st.sampled_from(["0", "1", "True", ""]), integers]),
    "instant": (columns.instant(), [stamps, local, walls]),
    "epoch": (columns.epoch(), [epochs, epochs.map(str), stamps]),
    "date": (columns.day(), [walls.map(lambda wall: wall[:10]), local]),
    "json": (columns.json(), [anything]),
    "map": (columns.mapping(), [st.just([]), st.dictionaries(texts, anything, max_size=2)]),
}


@pytest.mark.parametrize("kind", CASES)
@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(data=st.data())
def test_bulk_conversion_equals_the_scalar_parser(kind, data):
    column, kinds = CASES[kind]
    usual = data.draw(st.sampled_from([*kinds, st.one_of(*kinds, scalars)]))
    values = data.draw(st.lists(usual, min_size=1, max_size=3))
    values += data.draw(st.sampled_from([[], [None]]))
    zones = [data.draw(st.sampled_from(ZONES))] * len(values)

    bulk, scalar = convert(column, values, zones), one_by_one(column, values, zones)
    assert bulk.array.equals(scalar.array)
    assert (bulk.misfits, bulk.zero_dates) == (scalar.misfits, scalar.zero_dates)
