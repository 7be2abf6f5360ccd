"""A list request: its filters, order and page, as a dialect understands them."""

import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from connector.sandbox.pagertree.dialect import Dialect, covers
from connector.sandbox.pagertree.table import OPS, Condition, Row, Table
from connector.sandbox.pagertree.times import SECOND, millis

_TIME_ENDINGS = ("_at", "At", "_datetime", "start_time", "end_time")


class Refusal(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Listing:
    version: int
    params: Mapping[str, str]
    dialect: Dialect

    def of_table(self, table: Table, scope: Sequence[Condition], rng: random.Random) -> Row:
        """One page of the rows within `scope`, which no dialect can ignore."""
        order, descending = self._order(table)
        rows, span = table.select([*scope, *self._conditions(table)], order)
        if self.dialect.shuffles_ties and order != "id":
            rows = sorted(
                rng.sample(rows[span.start : span.stop], len(span)), key=table.sort_key(order)
            )
            span = range(len(rows))
        page = self.of_rows(rows, span[::-1] if descending else span)
        if self.dialect.total_ignores_filters:
            page["total_count"] = len(table.select(scope, "id")[1])
        return page

    def of_rows(self, rows: Sequence[Any], span: range | None = None) -> Row:
        span = range(len(rows)) if span is None else span
        most = self.dialect.max_page if self.dialect.refuses_larger_pages else 100
        limit = min(self._number("limit", 10, 1, most), self.dialect.max_page)
        offset = 0
        if "offset" in self.params and not covers(self.dialect.ignores_paging, "offset"):
            offset = self._number("offset", 0, 0)
        elif not covers(self.dialect.ignores_paging, "page"):
            offset = (self._number("page", 1, 1) - 1) * limit
        if self.dialect.max_offset is not None and offset > self.dialect.max_offset:
            raise Refusal(400, f"offset may be at most {self.dialect.max_offset}")
        return {
            "data": [rows[at] for at in span[offset : offset + limit]],
            "has_more": offset + limit < len(span),
            "total_count": len(span),
        }

    def _number(self, name: str, default: int, least: int, most: int = 2**31) -> int:
        text = self.params.get(name, str(default))
        if not text.isdecimal() or not least <= int(text) <= most:
            raise Refusal(400, f"{name} must be a whole number from {least} to {most}")
        return int(text)

    def _order(self, table: Table) -> tuple[str, bool]:
        name = self.params.get("sort", "")
        style = self.dialect.descending
        if self.version == 4:
            descending = self.params.get("direction", "").lower() == "desc"
        elif name.startswith("-") and style != "sortdirection":
            name, descending = name[1:], True
        else:
            descending = style != "minus" and self.params.get("sortdirection", "").upper() == "DESC"
        if name and covers(self.dialect.refuses_sort, name):
            raise Refusal(400, f"cannot sort by {name}")
        if name not in table.fields or covers(self.dialect.ignores_sort, name):
            return "created_at" if self.version == 4 else "createdAt", self.dialect.newest_first
        return name, descending

    def _conditions(self, table: Table) -> Iterator[Condition]:
        ops = self._ops()
        for name, text in self.params.items():
            if name not in table.fields:
                continue
            if covers(self.dialect.refuses_filters, name):
                raise Refusal(400, f"cannot filter by {name}")
            op = ops.get(name, "equals")
            if op == "ignored" or covers(self.dialect.ignores_filters, name):
                continue
            if op == "between":
                low, dots, high = text.partition("..")
                if not dots:
                    raise Refusal(400, f"{name} needs two values joined by two dots")
                yield self._condition(name, "gte", low)
                yield self._condition(
                    name, "lte" if self.dialect.between_includes_end else "lt", high
                )
            else:
                yield self._condition(name, op, text)

    def _ops(self) -> dict[str, str]:
        known = (*OPS, "between") if self.version == 4 else OPS
        ops: dict[str, str] = {}
        for pair in filter(None, self.params.get("ops", "").split(",")):
            name, _, op = pair.partition(":")
            if op not in known or op in self.dialect.refuses_ops:
                raise Refusal(400, f"unknown operator in {pair}")
            if ops and self.dialect.further_ops == "refused":
                raise Refusal(400, "ops takes one operator")
            if ops and self.dialect.further_ops != "honoured":
                op = self.dialect.further_ops
            ops[name] = op
        return ops

    def _condition(self, name: str, op: str, text: str) -> Condition:
        form = "iso" if self.version == 4 else self.dialect.time_filters
        if not name.endswith(_TIME_ENDINGS) or op in ("beginsWith", "contains") or form == "text":
            return Condition(name, op, text)
        if text.isdecimal():
            at = None if form == "iso" else int(text) * SECOND
        else:
            at = None if form == "epoch" else millis(text)
        if at is None:
            raise Refusal(400, f"{name} is not a valid time")
        return Condition(name, op, at - at % SECOND if self.dialect.filters_drop_fractions else at)
