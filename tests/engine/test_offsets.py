"""Paging by position, when a later run goes on from the stored cursor."""

from connector.streams import offsets
from connector.streams.ledger import Scan
from connector.streams.reading import Page


def test_a_resumed_walk_notices_a_row_that_moved_into_the_part_already_read():
    order, read, walk = list(range(30)), set(), {}

    def fetch(offset):
        records = [{"id": key} for key in order[offset : offset + 10]]
        return Page(records, offset + 10 < len(order), len(order), offset)

    while walk is not None:
        records, walk = offsets.advance(fetch, walk)
        read |= {record["id"] for record in records}
        if walk is not None:
            (walk,) = Scan(todo=[walk]).model_dump(mode="json")["todo"]
        order[2], order[25] = 25, 2
    assert read == set(range(30))
