"""Values to Arrow arrays: whole columns in bulk, and odd ones value by value."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Context, Decimal, Inexact, InvalidOperation
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from connector.records import jsontext
from connector.records.columns import Column
from connector.records.timestamps import is_unset, parse_day, parse_instant, steady_offset

MONEY_DIGITS = 38
INSTANT = pa.timestamp("us", "UTC")
_EXACT = Context(prec=MONEY_DIGITS, traps=[Inexact, InvalidOperation])
_DECIMAL = re.compile(r"[+-]?(\d+|\d{1,3}(,\d{3})+)(\.\d+)?", re.ASCII)
_FLAGS = {"1": True, "0": False, "true": True, "false": False}
# What Arrow's own cast reads exactly as `parse_instant` does.
_PLAIN_STAMP = r"^[12]\d{3}-\d\d-\d\dT\d\d:\d\d:[0-5]\d(\.\d{1,6})?(Z|[+-][01]\d:?[0-5]\d)$"
_PLAIN_WALL_TIME = r"^[12]\d{3}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d$"
_PLAIN_TEXT = {"integer": r"^\d{1,18}$", "flag": "^[01]$", "money": r"^\d{1,18}(\.\d{1,2})?$"}
_NATIVE = {"integer": int, "flag": bool}


@dataclass
class Converted:
    array: pa.Array
    # Positions of the values that the column could not hold as they were sent.
    misfits: list[int] = field(default_factory=list)
    zero_dates: int = 0


def arrow_type(column: Column) -> pa.DataType:
    if column.kind == "money":
        return pa.decimal128(MONEY_DIGITS, column.scale)
    return {
        "integer": pa.int64(),
        "number": pa.float64(),
        "flag": pa.bool_(),
        "instant": INSTANT,
        "date": pa.date32(),
    }.get(column.kind, pa.string())


def convert(column: Column, values: list[Any], zones: Sequence[str | None]) -> Converted:
    try:
        array = _in_bulk(column, values, zones)
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        array = None
    return one_by_one(column, values, zones) if array is None else Converted(array)


def _in_bulk(column: Column, values: list[Any], zones: Sequence[str | None]) -> pa.Array | None:
    """None, or an error, if any value needs a look of its own."""
    if not values or (values[0] is None and values.count(None) == len(values)):
        return pa.nulls(len(values), arrow_type(column))
    match column.kind:
        case "json":
            return _json_in_bulk(values, is_map=column.is_map)
        case "text":
            array = pa.array(values, pa.string())
            return None if b"\0" in array.buffers()[2].to_pybytes() else array
        case "instant":
            return _instants_in_bulk(pa.array(values, pa.string()), zones)
    # Arrow would round a fraction, or read a flag as a number.
    types = set(map(type, values)) - {type(None)}
    if types == {_NATIVE.get(column.kind)}:
        return pa.array(values, arrow_type(column))
    if types == {str} and column.kind in _PLAIN_TEXT:
        array = pa.array(values, pa.string())
        if _all_match(array, _PLAIN_TEXT[column.kind]):
            return array.cast(arrow_type(column))
    return None


def _json_in_bulk(values: list[Any], *, is_map: bool) -> pa.Array | None:
    lines = jsontext.encode_lines(values)
    if b"\\u0000" in lines:
        return None
    array = pc.split_pattern(pa.array([lines], pa.string()), jsontext.BETWEEN).values
    if is_map:
        array = pc.if_else(pc.equal(array, "[]"), "{}", array)
    return pc.if_else(pc.equal(array, "null"), None, array)


def _instants_in_bulk(array: pa.Array, zones: Sequence[str | None]) -> pa.Array | None:
    if _all_match(array, _PLAIN_STAMP):
        return array.cast(INSTANT)
    zone = zones[0]
    if zone is None or zones.count(zone) < len(zones) or not _all_match(array, _PLAIN_WALL_TIME):
        return None
    # Offsets are looked up once a day. Only a day on which the clocks change is read row by row.
    wall = array.cast(pa.timestamp("us"))
    days = pc.utf8_slice_codeunits(array, 0, 10).dictionary_encode()
    offsets = [steady_offset(day, zone) for day in days.dictionary.to_pylist()]
    instants = pc.subtract(wall, pa.array(offsets, pa.duration("us")).take(days.indices))
    changing = pc.and_(instants.is_null(), array.is_valid())
    exact = [parse_instant(text, zone) for text in array.filter(changing).to_pylist()]
    return pc.replace_with_mask(instants.cast(INSTANT), changing, pa.array(exact, INSTANT))


def _all_match(array: pa.Array, pattern: str) -> bool:
    return bool(pc.all(pc.match_substring_regex(array, pattern)).as_py())


def one_by_one(column: Column, values: list[Any], zones: Sequence[str | None]) -> Converted:
    typed: list[Any] = [None] * len(values)
    misfits, zero_dates = [], 0
    for position, value in enumerate(values):
        if value is None or (value == "" and column.kind not in ("text", "json")):
            continue
        if column.kind in ("instant", "date") and (is_unset(value) or _is_zero(column, value)):
            zero_dates += 1
            continue
        try:
            typed[position], exact = _scalar(column, value, zones[position])
        except (ValueError, ArithmeticError):
            exact = False
        if not exact:
            misfits.append(position)
    return Converted(pa.array(typed, arrow_type(column)), misfits, zero_dates)


def _is_zero(column: Column, value: object) -> bool:
    return column.epoch and value in (0, "0")


def _scalar(column: Column, value: Any, zone: str | None) -> tuple[Any, bool]:
    """The typed value, and whether it says all that was sent."""
    match column.kind:
        case "json":
            clean = jsontext.storable({} if column.is_map and value == [] else value)
            return jsontext.encode(clean).decode(), clean == value or value == []
        case "text" if isinstance(value, str):
            clean, count = jsontext.UNSTORABLE.subn("\ufffd", value)
            return clean, not count
        case "instant":
            return parse_instant(value, zone, epoch=column.epoch), True
        case "date":
            return parse_day(value), True
        case "flag" if isinstance(value, int | str) and str(value).lower() in _FLAGS:
            return _FLAGS[str(value).lower()], True
        case "text":
            return str(_decimal(value)), True
        case "money":
            return _decimal(value).quantize(Decimal(1).scaleb(-column.scale), context=_EXACT), True
        case "number" if math.isfinite(measure := float(_decimal(value))):
            return measure, abs(measure) < 2**53
        case "integer" if -(2**63) <= (whole := _decimal(value)) < 2**63 and whole == int(whole):
            return int(whole), True
    raise ValueError("does not fit")


def _decimal(value: object) -> Decimal:
    if isinstance(value, str) and _DECIMAL.fullmatch(value.strip()):
        return Decimal(value.strip().replace(",", ""))
    if isinstance(value, int | Decimal) and not isinstance(value, bool):
        return Decimal(value)
    raise ValueError("not a number")
