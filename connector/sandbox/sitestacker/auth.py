"""Checks a request's HMAC signature and its date."""

import hmac
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime

from connector.sandbox.sitestacker.refusal import Refusal
from connector.sandbox.wire import Request

MAX_SKEW = timedelta(minutes=5)


def authenticate(
    request: Request, *, key_id: str, secret: str, now: datetime, skew_status: int
) -> None:
    dated = request.headers.get("ss-date") or request.headers.get("date", "")
    try:
        sent = parsedate_to_datetime(dated)
    except ValueError:
        raise Refusal(401, "A valid Date or ss-date header is required") from None

    content_type = "" if request.method == "GET" else request.headers.get("content-type", "")
    signed = f"{request.method}\n{content_type}\n{dated}"
    signature = hmac.digest(secret.encode(), signed.encode(), "sha256").hex()
    if request.headers.get("authorization") != f"HMAC {key_id}:{signature}":
        raise Refusal(401, "The access key or the signature is not valid")
    if abs(sent.replace(tzinfo=sent.tzinfo or UTC) - now) > MAX_SKEW:
        raise Refusal(skew_status, "RequestTimeTooSkewed")
