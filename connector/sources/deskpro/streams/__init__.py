"""Every Deskpro stream. Paths are relative to /api/v2."""

from connector.sources.deskpro.streams import (
    chats,
    community,
    content,
    custom_fields,
    lookups,
    people,
    tickets,
    work,
)
from connector.streams.stream import Stream

# Parents come before their children.
STREAMS: tuple[Stream, ...] = (
    *tickets.STREAMS,
    *people.STREAMS,
    *lookups.STREAMS,
    *chats.STREAMS,
    *content.STREAMS,
    *community.STREAMS,
    *work.STREAMS,
    *custom_fields.STREAMS,
)
BY_NAME = {stream.name: stream for stream in STREAMS}

# Each of these opens a ticket, a chat or a file without a login.
SECRETS: tuple[str, ...] = (
    "auth",
    "access_code",
    "access_token",
    "blob_auth",
    "blob_auth_id",
    "download_url",
)

__all__ = ["BY_NAME", "SECRETS", "STREAMS"]
