"""The shapes in which both API versions answer."""

from connector.errors import BadReply
from connector.http.reply import Reply
from connector.records.columns import Record
from connector.sources.api import records_in, whole_number
from connector.streams.reading import Page


def page_in(reply: Reply, limit: int, start: int) -> Page:
    body = reply.json()
    if not isinstance(body, dict):
        body = {"data": body}
    records = records_in(body.get("data"))
    total, more = whole_number(body.get("total_count")), body.get("has_more")
    if not isinstance(more, bool):
        # More rows than were asked for come from a list that is not paged at all.
        full = len(records) == limit
        more = full if total is None else bool(records) and start + len(records) < total
    return Page(records, more, total, start)


def record_in(reply: Reply) -> Record:
    body = reply.json()
    if isinstance(body, dict) and "id" not in body:
        body = body.get("data")
    if not isinstance(body, dict) or "id" not in body:
        raise BadReply("the reply holds no record")
    return body
