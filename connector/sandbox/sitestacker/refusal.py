"""The API's error replies."""

from connector.sandbox.wire import Response


class Refusal(Exception):
    """Raised wherever a request turns out to be unacceptable."""

    def __init__(self, status: int, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        body: dict[str, object] = {"message": message}
        if field is not None:
            body["errors"] = {field: [message]}
        self.response = Response(status, body)
