"""A request's query parameters."""

from collections.abc import Iterable

from connector.sandbox.deskpro.errors import ApiError

# These shape the reply, and have no say in which rows match or in their order.
PRESENTATION = frozenset(("page", "count", "offset", "include", "inline_sideloads", "ids_only"))


class Query(dict[str, str]):
    """The last of a repeated name wins, as in PHP, unless it ends in brackets."""

    def __init__(self, pairs: Iterable[tuple[str, str]]) -> None:
        self.pairs = tuple(pairs)
        super().__init__(self.pairs)

    def many(self, name: str) -> list[str]:
        listed = [value for key, value in self.pairs if key.startswith(f"{name}[")]
        return listed or ([self[name]] if name in self else [])

    def number(self, name: str, default: int) -> int:
        return _whole(name, self[name]) if name in self else default

    def is_on(self, name: str) -> bool:
        return self.get(name, "") not in ("", "0")

    def ids(self) -> list[int] | None:
        asked = [part for value in self.many("ids") for part in value.split(",") if part]
        if len(asked) > 200:
            raise ApiError(400, "At most 200 ids can be asked for")
        return [_whole("ids", part) for part in asked] or None


def _whole(name: str, text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ApiError(400, f"{name} takes whole numbers") from None
