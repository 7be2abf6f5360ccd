"""A list's reply: a bare array, with headers that may say how much of the list it is."""

import re
from dataclasses import dataclass

from connector.errors import BadReply
from connector.http.reply import Reply
from connector.records.columns import Record
from connector.sources.api import records_in

PAGE = 100


@dataclass(frozen=True)
class Listed:
    records: list[Record]
    # It is undocumented whether this counts the matches of a search, or the whole list.
    total: int | None = None
    size: int | None = None
    next_range: str | None = None
    partial: bool = False

    @property
    def full(self) -> bool:
        return len(self.records) == (self.size or PAGE)

    @property
    def cut(self) -> bool:
        """Whether the reply points to rows beyond it."""
        if self.next_range or self.total is None:
            return bool(self.records) and (bool(self.next_range) or self.partial or self.full)
        return 0 < len(self.records) < self.total


def listed(reply: Reply, *, single: bool, whole: bool) -> Listed:
    """`single` lets one object stand for a list. `whole` says that nothing was filtered out."""
    described = dict(re.findall(r"(\w+)=(\d{1,18})", reply.headers.get("content-range", "")))
    total, size = (int(described[name]) if name in described else None for name in ("total", "max"))
    body = [] if reply.status == 416 else reply.json()
    if single and isinstance(body, dict | None):
        return Listed([body] if body else [], total=1)
    records = records_in(body)
    if whole and total and not records:
        raise BadReply(f"the server counts {total} records but gave none")
    return Listed(records, total, size, reply.headers.get("next-range"), reply.status == 206)
