"""Makes outside text safe to show: no credentials and no terminal control codes."""

import re
from collections.abc import Iterable
from urllib.parse import quote

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_URL_PASSWORD = re.compile(r"(://[^/\s:@]*:)\S*@")
# Replacing anything shorter would mangle ordinary words and hide nothing.
_SHORTEST_SECRET = 4


def printable(text: str) -> str:
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


class Redactor:
    def __init__(self, secrets: Iterable[str] = ()) -> None:
        self._secrets: frozenset[str] = frozenset()
        for secret in secrets:
            self.add(secret)

    def add(self, secret: str) -> None:
        # Half of an ID:CODE key is still a secret.
        parts = {secret, secret.rpartition(":")[2]}
        forms = parts | {quote(part, safe="") for part in parts}
        self._secrets |= {form for form in forms if len(form) >= _SHORTEST_SECRET}

    def __call__(self, text: object) -> str:
        shown = str(text)
        for secret in sorted(self._secrets, key=len, reverse=True):
            shown = shown.replace(secret, "***")
        return printable(_URL_PASSWORD.sub(r"\1***@", shown))
