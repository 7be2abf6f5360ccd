"""The `search` parameter: CakePHP-like conditions, tested against stored rows."""

import json
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

from connector.sandbox.sitestacker.dialect import Dialect
from connector.sandbox.sitestacker.refusal import Refusal
from connector.sandbox.sitestacker.store import Store
from connector.sandbox.sitestacker.templates import Row

Test = Callable[[Row], bool]

_COMPARE = {
    "=": operator.eq,
    "!=": operator.ne,
    ">": operator.gt,
    ">=": operator.ge,
    "<": operator.lt,
    "<=": operator.le,
}
_SPELLINGS = {"": "=", "IN": "=", "<>": "!=", "NOT": "!=", "NOT IN": "!="}
_BETWEEN = "BETWEEN ? AND ?"
_DOCUMENTED = ("", ">=", "LIKE")
_GROUPS: dict[str, Callable[[list[bool]], bool]] = {
    "AND": all,
    "OR": any,
    "NOT": lambda results: not all(results),
    "XOR": lambda results: sum(results) % 2 == 1,
}
_TIMES = re.compile(r"created|modified|received|processed|settled|(un)?publish_datetime")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_ZERO_DATE = datetime.min.replace(tzinfo=UTC)


@dataclass
class Filter:
    """Bounds on the id are kept apart from the other tests, as the index answers them."""

    lowest: float = 0
    highest: float = math.inf
    tests: list[Test] = field(default_factory=list)


class Search:
    def __init__(self, store: Store, resource: str, dialect: Dialect) -> None:
        self._store = store
        self._resource = resource
        self._dialect = dialect

    def parse(self, text: str | None) -> Filter:
        found = Filter()
        if not text or self._dialect.search_ignored:
            return found
        try:
            conditions = json.loads(text)
        except ValueError:
            conditions = None
        if not isinstance(conditions, dict):
            raise Refusal(400, "search must be a JSON object", field="search")

        for key, value in conditions.items():
            test = self._condition(key, value)
            if test is None:
                continue
            bound = int(value) if str(value).isdecimal() else None
            if bound is not None and key in ("id >=", "id >"):
                found.lowest = max(found.lowest, bound + (key == "id >"))
            elif bound is not None and key in ("id <=", "id <"):
                found.highest = min(found.highest, bound - (key == "id <"))
            else:
                found.tests.append(test)
        return found

    def _condition(self, key: str, value: Any) -> Test | None:
        """None for a condition that this dialect drops without a word."""
        if key.upper() in _GROUPS:
            return self._group(key.upper(), value) if self._allows_undocumented(key) else None
        name, _, spelling = key.strip().partition(" ")
        spelling = spelling.strip().upper()
        if name in self._dialect.refused_fields:
            raise Refusal(400, "This field cannot be searched", field=name)
        if name in self._dialect.ignored_fields:
            return None
        read = self._reader(name)
        if read is None:
            if self._dialect.unknown_fields == "ignored":
                return None
            raise Refusal(400, "Unknown field", field=name)
        if (spelling not in _DOCUMENTED or value is None) and not self._allows_undocumented(key):
            return None
        matches = self._matcher(name, _SPELLINGS.get(spelling, spelling), value)
        return lambda row: matches(read(row))

    def _allows_undocumented(self, key: str) -> bool:
        if self._dialect.other_operators == "refused":
            raise Refusal(400, "Unsupported operator", field=key)
        return self._dialect.other_operators == "work"

    def _group(self, kind: str, members: Any) -> Test | None:
        if isinstance(members, dict):
            parts = [self._condition(key, value) for key, value in members.items()]
        elif isinstance(members, list):
            parts = [self._group("AND", member) for member in members]
        else:
            raise Refusal(400, "A group holds conditions", field=kind)
        tests = [test for test in parts if test is not None]
        return (lambda row: _GROUPS[kind]([test(row) for test in tests])) if tests else None

    def _reader(self, name: str) -> Callable[[Row], Any] | None:
        outer, _, inner = name.partition(".")
        if not inner:
            return operator.itemgetter(name) if self._shows(self._resource, name) else None
        if target := self._store.target(self._resource, outer):
            if not self._shows(target, inner):
                return None
            return lambda row: (self._store.follow(self._resource, row, outer) or {}).get(inner)
        if "." in inner or not self._shows(self._resource, outer):
            return None
        return lambda row: row[outer].get(inner) if isinstance(row[outer], dict) else None

    def _shows(self, resource: str, name: str) -> bool:
        table = self._store[resource]
        return name in table.template and name not in table.link_keys

    def _matcher(self, name: str, op: str, value: Any) -> Callable[[Any], bool]:
        """As in SQL, only a test for null matches a null."""
        if value is None and op in ("=", "!="):
            return lambda stored: (stored is None) == (op == "=")
        if op == "LIKE" and isinstance(value, str):
            pattern = re.escape(value).replace("%", ".*").replace("_", ".")
            like = re.compile(pattern, re.IGNORECASE | re.DOTALL)
            return lambda stored: stored is not None and bool(like.fullmatch(str(stored)))
        if op == _BETWEEN and isinstance(value, list) and len(value) == 2:
            low, high = self._matcher(name, ">=", value[0]), self._matcher(name, "<=", value[1])
            return lambda stored: low(stored) and high(stored)

        is_time = _TIMES.fullmatch(name.rpartition(".")[2])
        operand = self._filter_time if is_time else _comparable
        own = self._stored_time if is_time else _comparable
        if isinstance(value, list) and op in ("=", "!="):
            choices = {operand(choice) for choice in value}
            return lambda stored: stored is not None and (own(stored) in choices) == (op == "=")
        if op not in _COMPARE or value is None or isinstance(value, list | dict):
            raise Refusal(400, "Malformed condition", field=name)
        compare = _COMPARE[op]
        wanted: Any = operand(value)
        return lambda stored: stored is not None and compare(own(stored), wanted)

    def _filter_time(self, value: Any) -> datetime:
        try:
            moment = datetime.fromisoformat(str(value))
        except ValueError:
            raise Refusal(400, "Not a date", field="search") from None
        reading = self._dialect.filter_times
        if reading == "dates_only" and len(str(value)) > len("YYYY-MM-DD"):
            raise Refusal(400, "Dates are given without a time", field="search")
        if reading == "time_dropped":
            moment = moment.replace(hour=0, minute=0, second=0, microsecond=0)
        if reading != "exact" or moment.tzinfo is None:
            zone = self._dialect.filter_zone or self._dialect.timezone
            moment = moment.replace(tzinfo=ZoneInfo(zone))
        # A fixed offset, so that comparing each row needs no look-up in the zone's rules.
        return _ZERO_DATE if moment.year < 1000 else moment.astimezone(UTC)

    def _stored_time(self, stored: Any) -> datetime:
        if isinstance(stored, datetime):
            return stored
        try:
            moment = datetime.fromisoformat(str(stored))
        except ValueError:
            return _ZERO_DATE
        return moment.replace(tzinfo=moment.tzinfo or ZoneInfo(self._dialect.timezone))


def _comparable(value: Any) -> tuple[int, Any]:
    """Numbers, flags and digits compare as numbers, and text without regard to case."""
    if isinstance(value, int):
        return 0, value
    text = str(value)
    return (0, Decimal(text)) if _NUMBER.fullmatch(text) else (1, text.casefold())
