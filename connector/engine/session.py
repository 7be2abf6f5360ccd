"""Opens the conversation with a source's API."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from connector.engine.runtime import Runtime
from connector.http.client import Client
from connector.http.limiter import Limiter
from connector.http.redact import Redactor
from connector.sources.api import Api
from connector.sources.settings import SourceSettings


@contextmanager
def open_api(name: str, settings: SourceSettings, runtime: Runtime) -> Iterator[Api]:
    limiter = Limiter(
        name, runtime.clock, runtime.stop, settings.max_wait, settings.requests_per_hour
    )
    redact = Redactor(settings.credentials())
    client = Client(settings.base_url, settings.auth(), limiter, redact, settings.timeout)
    with closing(client):
        yield settings.api(client)
