"""The API's error replies."""

from connector.sandbox.deskpro.shapes import Row


class ApiError(Exception):
    def __init__(self, status: int, message: str, code: str | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.body: Row = {
            "status": status,
            "code": code or message,
            "message": message,
            "errors": None,
        }


class UnknownRoute(ApiError):
    """Unlike a missing record, this fails a whole batch."""

    def __init__(self, path: str) -> None:
        super().__init__(404, f"No route found for {path}")
