"""Version 3's login by user name and password."""

import threading
from collections.abc import Mapping

from connector.errors import AuthError, BadReply, Refused
from connector.http.client import Auth, Client
from connector.http.reply import Reply

# One renewal, and one more for a token that ran out while its request waited.
MOST_FRUITLESS_LOGINS = 2


class Login(Auth):
    """The docs send the JWT bare and the vendor's clients send `Bearer`, so try both."""

    def __init__(self, username: str, password: str) -> None:
        super().__init__({}, "check `username` and `password`")
        self._body = {"username": username, "password": password}
        self._lock = threading.Lock()
        self._token: str | None = None
        self._prefix = ""
        self._header = ""
        self._form_works = self._tried_bearer = False
        self._fruitless = 0

    def prepare(self, client: Client) -> None:
        with self._lock:
            if self._token is None:
                try:
                    self._token = client.request(
                        "/public/login", _token, json=self._body, signed=False
                    )
                except Refused as error:
                    raise AuthError(
                        f"the credentials were refused ({error}); {self.remedy}"
                    ) from None
                self._fruitless += 1
                client.redact.add(self._token)
                self._header = self._prefix + self._token

    def headers(self, client: Client, method: str) -> dict[str, str]:
        return {"Authorization": self._header}

    def accepted(self) -> None:
        self._form_works, self._fruitless = True, 0

    def adapt(self, client: Client, reply: Reply, sent: Mapping[str, str]) -> bool:
        # Some servers answer 400 or 403 to a header that they cannot read.
        if reply.status != 401 and (
            reply.status not in (400, 403) or self._form_works or self._tried_bearer
        ):
            return False
        with self._lock:
            if self._token is None or sent["Authorization"] != self._header:
                return True  # another worker has already seen to it
            if not self._form_works:
                self._prefix, self._tried_bearer = "" if self._prefix else "Bearer ", True
                self._header = self._prefix + self._token
            if self._form_works or not self._prefix:
                if self._fruitless >= MOST_FRUITLESS_LOGINS:
                    return False
                self._token = None  # expired, or refused in both forms
        return True


def _token(reply: Reply) -> str:
    body = reply.json()
    token = body.get("token") if isinstance(body, dict) else None
    if not isinstance(token, str | int) or not str(token).isascii() or not str(token).isprintable():
        raise BadReply("the login's reply holds no token")
    return str(token)
