"""Finds the secret parts of settings that we only pass on, so that messages can hide them."""

import re
from collections.abc import Iterator, Mapping
from urllib.parse import unquote

_SECRET_NAME = re.compile(r"pass|pwd|secret|token|key|credential|sig|connection_string", re.I)
_URL_PASSWORD = re.compile(r"://[^/\s:@]*:(\S*)@")
_PAIR = re.compile(r"(\w+)=('[^']*'|[^\s&;]+)")
# Services put tokens anywhere in a notification URL. Shorter pieces are hosts, channels and words.
_TOKEN = re.compile(r"(?=[\w-]*\d)[\w-]{9,}|[\w-]{16,}")


def secrets_in(value: object, name: str = "") -> Iterator[str]:
    """The values with a secret's name at any depth, and the passwords in connection strings."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from secrets_in(item, str(key))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from secrets_in(item, name)
    elif isinstance(value, str | int) and not isinstance(value, bool):
        text = str(value).strip()
        if _SECRET_NAME.search(name):
            yield text
        inner = _URL_PASSWORD.findall(text)
        inner += [item.strip("'") for key, item in _PAIR.findall(text) if _SECRET_NAME.search(key)]
        yield from inner
        yield from map(unquote, inner)


def secrets_of_url(url: str) -> list[str]:
    return [url, *secrets_in(url), *_TOKEN.findall(url.partition("://")[2])]
