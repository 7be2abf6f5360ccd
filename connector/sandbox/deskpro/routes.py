"""From a path to the list, record or count that it names."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Literal

from connector.sandbox.deskpro.catalogue import RESOURCES, Resource
from connector.sandbox.deskpro.dialect import Dialect
from connector.sandbox.deskpro.errors import UnknownRoute

Kind = Literal["list", "one", "counts", "nested tickets", "me", "discover", "batch"]

_PREFIX = re.compile(r"/api/v2(/\d{8})?(?=/)")
_NUMBER = re.compile(r"(?<=/)[0-9]+(?=/|$)")


@dataclass(frozen=True)
class Route:
    kind: Kind
    resource: Resource
    path: str
    ids: tuple[int, ...]
    # The status that this server gives instead of an answer.
    refusal: int | None


def resolve(path: str, dialect: Dialect) -> Route:
    prefix = _PREFIX.match(path)
    local = path[prefix.end() :] if prefix else ""
    template = _NUMBER.sub("{id}", local)
    found = _table(dialect.old_routes).get(template)
    if found is None or "{" in local:
        raise UnknownRoute(path)
    kind, resource = found
    names = [template]
    if kind in ("list", "one", "counts"):
        names += [resource.name, resource.path]
    if any(name in dialect.unknown_routes for name in names):
        raise UnknownRoute(path)
    if kind == "batch" and dialect.batch == "absent":
        raise UnknownRoute(path)
    refusal = next(filter(None, map(dialect.refused_routes.get, names)), None)
    return Route(kind, resource, local, tuple(map(int, _NUMBER.findall(local))), refusal)


@cache
def _table(old_routes: bool) -> dict[str, tuple[Kind, Resource]]:
    people = RESOURCES["people"]
    table: dict[str, tuple[Kind, Resource]] = {
        "/me": ("me", people),
        "/helpdesk/discover": ("discover", people),
        "/batch": ("batch", people),
        "/people/{id}/tickets": ("nested tickets", people),
        "/organizations/{id}/tickets": ("nested tickets", RESOURCES["organizations"]),
    }
    for resource in RESOURCES.values():
        path = (old_routes and resource.old_path) or resource.path
        table[path] = ("list", resource)
        if resource.shows is None and not resource.name.endswith("_labels"):
            table[f"{path}/{{id}}"] = ("one", resource)
            if resource.paged is not False:
                table[f"{path}/counts"] = ("counts", resource)
    return table
