import re
from pathlib import Path

from connector.http.client import Auth, Client
from connector.http.reply import Reply
from connector.sources.api import Api
from connector.sources.deskpro.api import Deskpro
from connector.sources.deskpro.custom_field_views import custom_field_views
from connector.sources.deskpro.envelope import wait_reason
from connector.sources.deskpro.streams import SECRETS, STREAMS
from connector.sources.settings import Catalogue, SourceSettings
from connector.sources.values import Token

# Message HTML links to files by a code that needs no login.
_FILE_CODE = (r"(file\.php/(?:[a-z]+/(?:\d+/)?)?)\d+[A-Za-z][0-9A-Za-z-]{5,}", r"\1removed")
_VIEWS = Path(__file__).parent / "views"
_CATALOGUE = Catalogue(STREAMS, SECRETS, (_VIEWS,), _FILE_CODE, custom_field_views)
_SCHEME = re.compile(r"(key|token|bearer) +", re.IGNORECASE)


class KeyAuth(Auth):
    def wait_reason(self, reply: Reply) -> str | None:
        return wait_reason(reply.status, reply.body)


class DeskproSettings(SourceSettings):
    pasted_path = r"/api(/v2(/\d{8})?)?"
    api_path = "/api/v2"

    api_key: Token

    @property
    def catalogue(self) -> Catalogue:
        return _CATALOGUE

    def auth(self) -> Auth:
        key = self.api_key.get_secret_value()
        pasted = _SCHEME.match(key)
        # The server minds the scheme's case.
        scheme = pasted[1].lower().replace("bearer", "Bearer") if pasted else "key"
        header = f"{scheme} {key[pasted.end() if pasted else 0 :]}"
        return KeyAuth({"Authorization": header}, "check `api_key`, which has the form ID:CODE")

    def api(self, client: Client) -> Api:
        return Deskpro(client, self.concurrency)
