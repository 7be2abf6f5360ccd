"""HMAC signing."""

import hashlib
import hmac
from collections.abc import Mapping
from email.utils import format_datetime

from connector.clock import utc
from connector.http.client import Auth, Client
from connector.http.reply import Reply, http_date

PLAIN = "application/json; version=1"
VENDOR = "application/vnd.sitestacker+json; version=1"
# The server allows five minutes, so a smaller difference is not why it refused.
_SUSPICIOUS_SKEW = 120


def signature(secret: str, method: str, content_type: str, date: str) -> str:
    signed = f"{method}\n{content_type}\n{date}"
    return hmac.new(secret.encode(), signed.encode(), hashlib.sha256).hexdigest()


class Hmac(Auth):
    def __init__(self, key_id: str, secret: str) -> None:
        super().__init__({}, "check `key_id` and `secret`")
        self._key_id, self._secret, self._accept = key_id, secret, PLAIN

    def headers(self, client: Client, method: str) -> dict[str, str]:
        date = format_datetime(utc(client.server_now()))
        return {
            "Accept": self._accept,
            "Date": date,
            "Authorization": f"HMAC {self._key_id}:{signature(self._secret, method, '', date)}",
        }

    def adapt(self, client: Client, reply: Reply, sent: Mapping[str, str]) -> bool:
        if reply.status == 406 and sent["Accept"] == PLAIN:
            self._accept = VENDOR
            return True
        # The refusal has told the client the server's time, which the next signature uses.
        return abs((http_date(sent["Date"]) or 0) - client.server_now()) > _SUSPICIOUS_SKEW
