"""Errors, split by what the caller does next.

ConnectorError
├── ConfigError        the user must change a setting (exit 2)
├── Paused             come back later; progress is saved (exit 3)
├── Stopped            the user asked to stop
├── DestinationError   the warehouse failed, so the source stops
├── SourceDown         no request to the API works, so the source stops
└── SourceError        one stream fails
    ├── BadReply       worth another try
    ├── Unreachable    the tries ran out
    ├── Refused        the server said no, with a status
    ├── Unsupported    the server ignored part of a request, so read another way
    └── AuthError      the credentials were refused
"""


class ConnectorError(Exception):
    pass


class ConfigError(ConnectorError):
    pass


class Paused(ConnectorError):
    def __init__(self, reason: str, until: float | None = None) -> None:
        super().__init__(reason)
        self.until = until


class Stopped(ConnectorError):
    pass


class DestinationError(ConnectorError):
    pass


class SourceDown(ConnectorError):
    pass


class SourceError(ConnectorError):
    pass


class BadReply(SourceError):
    pass


class Unreachable(SourceError):
    pass


class Refused(SourceError):
    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status

    @property
    def absent(self) -> bool:
        """The account lacks this list, or the key may not see it."""
        return self.status in (403, 404, 405, 410)

    @property
    def malformed(self) -> bool:
        """The server does not accept a parameter."""
        return self.status in (400, 422)


class Unsupported(SourceError):
    pass


class AuthError(SourceError):
    pass
