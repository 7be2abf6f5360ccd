"""Reading by `ids=`, which no insert or delete can shift and which skips the search's cap."""

import math
from abc import ABC
from collections.abc import Sequence
from itertools import pairwise

from connector.errors import BadReply, Refused
from connector.records.columns import Record
from connector.sources.api import whole_number
from connector.sources.deskpro.envelope import Listed
from connector.sources.deskpro.lists import Lists
from connector.sources.deskpro.pages import Ask, Params
from connector.streams.reading import Cursor, Id, Span, Step
from connector.streams.stream import Stream

# Shares of ids in use. From DENSE up, a block is as good as a page. Below it, one batch takes
# several blocks, down to SPARSE; without batches, down to THIN.
DENSE, THIN, SPARSE = 0.95, 0.5, 0.1


def ids_of(records: Sequence[Record]) -> list[int]:
    ids = [whole_number(record.get("id")) for record in records]
    if None in ids:
        raise BadReply("the API sent a record with no usable `id`")
    return [key for key in ids if key is not None]


def records_of(pages: Sequence[Listed]) -> list[Record]:
    return [record for page in pages for record in page.records]


def newest_first(field: str = "id") -> Params:
    return (("order_by", field), ("order_dir", "desc"))


def oldest_first(field: str = "id") -> Params:
    return (("order_by", field), ("order_dir", "asc"))


class Blocks(Lists, ABC):
    def block_asks(self, stream: Stream, ids: Sequence[Id], params: Params = ()) -> list[Ask]:
        size = self.page_size(stream)
        blocks = (ids[start : start + size] for start in range(0, len(ids), size))
        return [Ask(stream, (("ids", ",".join(map(str, block))), *params)) for block in blocks]

    def by_ids(self, stream: Stream, ids: Sequence[Id], params: Params = ()) -> list[Listed]:
        size, asked = self.page_size(stream), set(ids)
        asks = self.block_asks(stream, ids, params)
        self.fetch_ahead(asks)
        try:
            pages = [self.get(ask) for ask in asks]
        except Refused as error:
            if not error.malformed:
                raise
            raise self.give_up(stream, "ids", "the server refuses `ids`") from None
        if not asked.issuperset(ids_of(records_of(pages))):
            raise self.give_up(stream, "ids", "the server ignores `ids`")
        if self.page_size(stream) < min(size, len(ids)):
            return self.by_ids(stream, ids, params)  # the server serves smaller pages
        if any(page.more and len(page.records) < min(size, len(ids)) for page in pages):
            raise self.give_up(stream, "ids", "the server answers only some of the `ids`")
        return pages

    def blocks_pay(self, density: float) -> bool:
        return density >= (SPARSE if self.batcher.size > 1 else THIN)

    def blocks_at_once(self, density: float) -> int:
        """So many that a request brings a page's worth of records."""
        if density >= DENSE:
            return 1
        return min(math.ceil(1 / density), self.batcher.size) if density else self.batcher.size

    def plan_blocks(self, stream: Stream, low: int, high: int, density: float) -> list[Cursor]:
        """Cursors for the ids in [low, high), cut between requests so that none is wasted."""
        blocks = self.blocks_at_once(density)
        size = self.page_size(stream) * blocks
        requests = -(-(high - low) // size)
        stride = size * max(1, -(-requests // (4 * self.concurrency)))
        edges = pairwise([*range(high, low, -stride), low])
        return [{"low": a, "high": b, "blocks": blocks} for b, a in edges]

    def read_block(
        self, stream: Stream, cursor: Cursor, params: Params = ()
    ) -> tuple[Step, list[Listed]]:
        """The highest ids of a range or, for an open range, the next block up, if any."""
        low, high = cursor["low"], cursor.get("high")
        size = self.page_size(stream) * min(cursor.get("blocks", 1), self.batcher.size)
        ids = range(low, low + size) if high is None else range(max(low, high - size), high)
        pages = self.by_ids(stream, ids, params)
        records = records_of(pages)
        if high is None:
            following = [{"low": ids.stop}] if records else []
            return Step(records, following, Span("id", low, ids.stop if records else None)), pages
        following = [cursor | {"high": ids.start}] if ids.start > low else []
        return Step(records, following, Span("id", ids.start, high)), pages
