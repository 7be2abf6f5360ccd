"""One resource's rows, indexed so that a page of millions costs no more than a page of ten."""

import math
import operator
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from connector.sandbox.pagertree.times import millis

Row = dict[str, Any]

_RANGES: dict[str, Callable[[Any, Any], bool]] = {
    "equals": operator.eq,
    "lt": operator.lt,
    "lte": operator.le,
    "gt": operator.gt,
    "gte": operator.ge,
}
OPS = (*_RANGES, "ne", "beginsWith", "contains")

# Testing this many rows is cheaper than keeping a filtered list.
_FEW = 500


@dataclass(frozen=True)
class Condition:
    """`value` is text as it came in the query, or a time in milliseconds."""

    field: str
    op: str
    value: str | int

    def holds(self, row: Row) -> bool:
        actual: Any = row
        for step in self.field.split("."):
            actual = actual.get(step) if isinstance(actual, dict) else None
        if self.op == "contains":
            if isinstance(actual, list):
                return str(self.value) in map(str, actual)
            return isinstance(actual, str) and str(self.value) in actual
        if self.op == "beginsWith":
            return isinstance(actual, str) and actual.startswith(str(self.value))
        pair = self._comparable(actual, row)
        if self.op == "ne":
            return pair is None or pair[0] != pair[1]
        return pair is not None and _RANGES[self.op](*pair)

    def _comparable(self, actual: object, row: Row) -> tuple[Any, Any] | None:
        if isinstance(self.value, int):
            at = millis(actual, row.get("time_zone"))
            return None if at is None else (at, self.value)
        if isinstance(actual, bool):
            return str(actual).lower(), self.value
        if isinstance(actual, int | float):
            try:
                return actual, float(self.value)
            except ValueError:
                return None
        return (actual, self.value) if isinstance(actual, str) else None


class Table:
    """Rows in order of id, and of each time field. A missing time sorts first."""

    def __init__(self, *times: str) -> None:
        self.fields = {"id", *times}
        self._keys: dict[str, Callable[[Row], Any]] = {"id": operator.itemgetter("id")}
        self._keys |= {name: _time_key(name) for name in times}
        self._matching = lru_cache(maxsize=64)(self._find_matching)
        self.load([])

    @property
    def rows(self) -> list[Row]:
        return self._sorted["id"]

    def load(self, rows: list[Row]) -> None:
        """Replace everything at once."""
        by_id = sorted(rows, key=self._keys["id"])
        self._sorted = {name: sorted(by_id, key=key) for name, key in self._keys.items()}
        # Fields whose order is the ids' order, so that bounds on any of them bisect one list.
        self._in_step = {
            name for name, index in self._sorted.items() if all(map(operator.is_, index, by_id))
        }
        self.fields.update(*rows[:1000])
        self._matching.cache_clear()

    def get(self, id: str) -> Row | None:
        at = bisect_left(self.rows, id, key=self._keys["id"])
        return self.rows[at] if at < len(self.rows) and self.rows[at]["id"] == id else None

    def insert(self, row: Row) -> None:
        places = {name: self._place(name, row) for name in self._sorted}
        for name, at in places.items():
            self._sorted[name].insert(at, row)
        self._in_step = {name for name in self._in_step if places[name] == places["id"]}
        self.fields.update(row)
        self._matching.cache_clear()

    def delete(self, row: Row) -> None:
        for name, index in self._sorted.items():
            at = self._place(name, row)
            if at == len(index) or index[at] is not row:
                raise RuntimeError(f"{name} of {row['id']} was changed without edit()")
            del index[at]
        self._matching.cache_clear()

    def select(self, conditions: Iterable[Condition], order: str) -> tuple[list[Row], range]:
        """A list in ascending `order`, ties by id, and the part of it that matches."""
        index = self._sorted.get(order)
        in_order = self._in_step if order in self._in_step else {order}
        bounds, rest = [], []
        for condition in conditions:
            if not self._is_bound(condition):
                rest.append(condition)
            elif condition.field in in_order:
                bounds.append(condition)
            elif len(self._span(self._sorted[condition.field], [condition])) < len(self.rows):
                rest.append(condition)
        if index is not None:
            span = self._span(index, bounds)
            if not rest:
                return index, span
            if len(span) <= _FEW:
                few = _passing(index[span.start : span.stop], rest)
                return few, range(len(few))
        # The bounds that move from page to page stay out of the cache's key.
        matching = self._matching(frozenset(rest), order)
        return matching, self._span(matching, bounds)

    def sort_key(self, name: str) -> Callable[[Row], Any]:
        return self._keys.get(name) or (lambda row: _any_order(row.get(name)))

    def _find_matching(self, conditions: frozenset[Condition], order: str) -> list[Row]:
        bounds = {
            name: [each for each in conditions if each.field == name and self._is_bound(each)]
            for name in self._sorted
        }
        spans = {name: self._span(index, bounds[name]) for name, index in self._sorted.items()}
        name = min(spans, key=lambda name: len(spans[name]))
        rows = self._sorted[name][spans[name].start : spans[name].stop]
        rows = _passing(rows, conditions.difference(bounds[name]))
        if name not in self._in_step:
            rows.sort(key=self._keys["id"])
        if order not in self._in_step:
            rows.sort(key=self.sort_key(order))
        return rows

    def _is_bound(self, condition: Condition) -> bool:
        typed = condition.field == "id" or isinstance(condition.value, int)
        return typed and condition.field in self._keys and condition.op in _RANGES

    def _span(self, rows: list[Row], bounds: list[Condition]) -> range:
        start, stop = 0, len(rows)
        for bound in bounds:
            key = self._keys[bound.field]
            left = bisect_left(rows, bound.value, key=key)
            right = bisect_right(rows, bound.value, lo=left, key=key)
            first = 0 if bound.field == "id" else bisect_right(rows, -math.inf, key=key)
            start = max(start, {"gt": right, "gte": left, "equals": left}.get(bound.op, first))
            stop = min(stop, {"lt": left, "lte": right, "equals": right}.get(bound.op, stop))
        return range(start, max(start, stop))

    def _place(self, name: str, row: Row) -> int:
        key = self._keys[name]
        return bisect_left(
            self._sorted[name], (key(row), row["id"]), key=lambda other: (key(other), other["id"])
        )


def _passing(rows: list[Row], conditions: Iterable[Condition]) -> list[Row]:
    for condition in conditions:
        rows = list(filter(condition.holds, rows))
    return rows


def _time_key(name: str) -> Callable[[Row], float]:
    def key(row: Row) -> float:
        at = millis(row.get(name))
        return -math.inf if at is None else at

    return key


def _any_order(value: object) -> tuple[int, Any]:
    if value is None:
        return 0, 0
    if isinstance(value, int | float):
        return 1, value
    at = millis(value)
    return (2, str(value)) if at is None else (1, at)
