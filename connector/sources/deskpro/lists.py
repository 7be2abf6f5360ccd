"""Reading lists by position, and the lists of many parents at once."""

from abc import ABC
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from connector.errors import Refused, Unsupported
from connector.records import jsontext
from connector.records.columns import Record
from connector.sources.deskpro.envelope import Listed
from connector.sources.deskpro.pages import PAGE, Ask, Pages
from connector.sources.deskpro.streams import BY_NAME
from connector.streams import offsets
from connector.streams.reading import Id, Page
from connector.streams.stream import Stream

NO_PAGING = "the server ignores `page` and sends the first page again"


class Lists(Pages, ABC):
    ids_per_request = PAGE

    @property
    def parents_per_request(self) -> int:
        return self.batcher.size

    def by_position(self, ask: Ask) -> offsets.Fetch:
        return lambda offset: self.page_at(ask, offset)[0]

    def page_at(self, ask: Ask, offset: int) -> tuple[Page, list[Listed]]:
        """Pages overlap by the choice of `page` and `count`, as `offset` is undocumented."""
        if not offset:
            found = self.get(ask)
            return Page(found.records, found.more, found.total), [found]
        largest, fixed = self.page_size(ask.stream), self.lacks(ask.stream, "count")
        number, size = (
            (offset // largest + 1, largest) if fixed else offsets.aligned(offset, largest)
        )
        asks = [replace(ask, page=number, count=size)]
        if size > 1 and (fixed or size - offset % size == 1):
            # No page reaches across this position, so two are read at one time. The later one
            # goes first: a delete in between then repeats a row instead of skipping one.
            asks.insert(0, replace(ask, page=number + 1, count=size))
            self.fetch_ahead(asks)
        pages = [self._turn_to(one) for one in asks][::-1]
        served = pages[0].per_page or size
        if served > size or (served < size and pages[0].more):
            if fixed and served == largest:
                raise Unsupported("the server's page size keeps changing")
            self.set_page_size(ask.stream, served)
            if served > size:
                self.give_up(ask.stream, "count", "the server ignores `count`")
            return self.page_at(ask, offset)
        records = pages[0].records if len(pages) == 1 else distinct(pages)
        # The later page may have been past the end when it was read.
        more = pages[-1].more or bool(pages[0].more and pages[0].total and not pages[-1].records)
        return Page(records, more, pages[0].total, (number - 1) * size), pages

    def _turn_to(self, ask: Ask) -> Listed:
        found = self.get(ask)
        if ask.page > 1 and found.page == 1 and len(found.records) < (found.total or 0):
            raise Unsupported(NO_PAGING)
        return found

    def read_list(self, stream: Stream, parent: Id) -> list[Record]:
        return offsets.read_all(self.by_position(Ask(stream, parent=parent)))

    def read_children(self, stream: Stream, parents: Sequence[Id]) -> dict[Id, Any]:
        self.fetch_ahead([Ask(stream, parent=parent) for parent in parents])
        results = super().read_children(stream, parents)
        errors = [e for e in results.values() if isinstance(e, Refused) and e.status == 404]
        if errors and len(errors) == len(parents) and self._lacks_route(stream, parents):
            raise errors[0]
        return results

    def _lacks_route(self, stream: Stream, parents: Sequence[Id]) -> bool:
        """Each of these parents has answered 404, as they would if they had been deleted."""
        route, above = self.route(stream), BY_NAME[stream.parent or ""]
        if route and stream not in self.served and above.parent is None:
            found = self.fetch(above, parents[:3])
            if found.records if found else stream.name not in self.insisted:
                self.remember_absent(stream, route)
        return not self.route(stream)


def distinct(pages: Sequence[Listed]) -> list[Record]:
    """The records of consecutive pages, without those that a shift has repeated."""
    records = (record for page in pages for record in page.records)
    return list({jsontext.dumps(record.get("id", record)): record for record in records}.values())
