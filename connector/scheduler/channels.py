"""Delivers notifications through Apprise, and the heartbeat over HTTP."""

import logging
from importlib.util import find_spec

import httpx

from connector.config import Notify
from connector.errors import ConfigError
from connector.http.client import is_loopback

log = logging.getLogger("connector")

_HEARTBEAT_TIMEOUT = 10


def require_apprise(notify: Notify) -> None:
    if notify.urls and find_spec("apprise") is None:
        raise ConfigError('notify.urls needs Apprise; run: pip install ".[notify]"')


def check_urls(notify: Notify) -> None:
    """Sends nothing. Raises ConfigError for a URL that could never deliver."""
    require_apprise(notify)
    for number, url in enumerate(notify.urls, 1):
        from apprise import Apprise

        if not Apprise().add(url):
            raise ConfigError(
                f"notify.urls: Apprise cannot use URL {number} ({_scheme(url)}); check its form"
            )


def send(url: str, kind: str, title: str, body: str) -> bool:
    from apprise import Apprise, NotifyFormat, NotifyType

    service = Apprise()
    delivered = service.add(url) and service.notify(
        body, title, notify_type=NotifyType(kind), body_format=NotifyFormat.TEXT
    )
    if not delivered:
        log.warning("could not notify %s; it will be tried again", _scheme(url))
    return bool(delivered)


def beat(url: str) -> None:
    try:
        direct = is_loopback(httpx.URL(url).host)
        with httpx.stream("GET", url, timeout=_HEARTBEAT_TIMEOUT, trust_env=not direct) as reply:
            if not reply.is_success:
                log.warning("the heartbeat URL answered HTTP %d", reply.status_code)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        # The error's text may hold the URL, which is a secret.
        log.warning("could not reach the heartbeat URL (%s)", type(error).__name__)


def _scheme(url: str) -> str:
    return url.partition("://")[0] + "://..."
