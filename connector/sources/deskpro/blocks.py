"""Reading by `ids=`, which no insert or delete can shift and which skips the search's cap."""

from abc import ABC
from collections.abc import Sequence
from itertools import pairwise

from connector.errors import BadReply, Refused
from connector.records.columns import Record
from connector.sources.api import whole_number
from connector.sources.deskpro.envelope import Listed
from connector.sources.deskpro.lists import Ask, Lists, Params
from connector.streams.reading import Cursor, Id, Span, Step
from connector.streams.stream import Stream


def ids_of(records: Sequence[Record]) -> list[int]:
    ids = [whole_number(record.get("id")) for record in records]
    if None in ids:
        raise BadReply("the API sent a record with no usable `id`")
    return [key for key in ids if key is not None]


def newest_first(field: str = "id") -> Params:
    return (("order_by", field), ("order_dir", "desc"))


def oldest_first(field: str = "id") -> Params:
    return (("order_by", field), ("order_dir", "asc"))


class Blocks(Lists, ABC):
    def by_ids(self, stream: Stream, ids: Sequence[Id], params: Params = ()) -> list[Listed]:
        pages, left = [], list(ids)
        while left:
            block = left[: self.page_size(stream)]
            try:
                found = self.get(Ask(stream, (("ids", ",".join(map(str, block))), *params)))
            except Refused as error:
                if not error.malformed:
                    raise
                raise self.give_up(stream, "ids", "the server refuses `ids`") from None
            if not set(ids_of(found.records)) <= set(block):
                raise self.give_up(stream, "ids", "the server ignores `ids`")
            # The server may have turned out to serve smaller pages.
            if len(block) <= self.page_size(stream):
                pages.append(found)
                left = left[len(block) :]
        return pages

    def plan_blocks(self, stream: Stream, low: int, high: int) -> list[Cursor]:
        """Cursors for the ids in [low, high), cut between blocks so that no request is wasted."""
        size = self.page_size(stream)
        blocks = -(-(high - low) // size)
        stride = size * max(1, -(-blocks // (4 * self.concurrency)))
        return [{"low": a, "high": b} for b, a in pairwise([*range(high, low, -stride), low])]

    def read_block(
        self, stream: Stream, cursor: Cursor, params: Params = ()
    ) -> tuple[Step, list[Listed]]:
        """The highest block of a range or, for an open range, the next one up, if any."""
        low, high, size = cursor["low"], cursor.get("high"), self.page_size(stream)
        ids = range(low, low + size) if high is None else range(max(low, high - size), high)
        pages = self.by_ids(stream, ids, params)
        records = [record for page in pages for record in page.records]
        if high is None:
            following = [{"low": ids.stop}] if records else []
            return Step(records, following, Span("id", low, ids.stop if records else None)), pages
        following = [{"low": low, "high": ids.start}] if ids.start > low else []
        return Step(records, following, Span("id", ids.start, high)), pages
