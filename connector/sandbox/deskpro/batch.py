"""`/batch`: many reads in one call."""

import json
import re
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from connector.sandbox.deskpro.dialect import Dialect
from connector.sandbox.deskpro.errors import ApiError, UnknownRoute
from connector.sandbox.deskpro.query import Query
from connector.sandbox.deskpro.routes import Route, resolve
from connector.sandbox.deskpro.shapes import Row
from connector.sandbox.wire import Request


def run(request: Request, dialect: Dialect, read: Callable[[Route, Query], Row]) -> object:
    asked = _asked(request, dialect)
    if dialect.batch_limit is not None and len(asked) > dialect.batch_limit:
        raise ApiError(400, f"A batch holds at most {dialect.batch_limit} requests")
    items = {key: _item(item, dialect) for key, item in asked.items()}
    status_key = "response_code" if dialect.batch == "bare" else "status-code"
    responses = {}
    for key, (method, route, query) in items.items():
        try:
            if method != "GET":
                raise ApiError(405, "Method Not Allowed")
            status, body = 200, read(route, query)
        except ApiError as error:
            status, body = error.status, error.body
        responses[key] = {"headers": {status_key: status}, **body}
    return (responses or []) if dialect.batch == "bare" else {"responses": responses or []}


def _asked(request: Request, dialect: Dialect) -> Row:
    if request.method == "GET":
        keys = ((re.fullmatch(r"get\[(.+)]", name), url) for name, url in request.query)
        return {key[1]: url for key, url in keys if key}
    try:
        body = json.loads(request.body)
    except ValueError:
        body = None
    is_json = request.headers.get("content-type", "").startswith("application/json")
    # Without its wrapper, a map runs nothing and gets no error.
    if isinstance(body, dict) and dialect.batch == "wrapped":
        body = body.get("requests") or {}
    if not is_json or not isinstance(body, dict):
        raise ApiError(400, "The body is not a JSON object", "invalid_json_body")
    return body


def _item(item: Any, dialect: Dialect) -> tuple[str, Route, Query]:
    item = item if isinstance(item, dict) else {"url": item}
    if not isinstance(item.get("url"), str):
        raise ApiError(400, "Each request needs a url")
    url = urlsplit(item["url"])
    try:
        route = resolve(url.path, dialect)
    except UnknownRoute as error:
        raise ApiError(400, str(error)) from None
    query = Query(parse_qsl(url.query, keep_blank_values=True))
    return str(item.get("method", "GET")).upper(), route, query
