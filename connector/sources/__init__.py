"""One package per vendor: its settings, auth, envelope, paging, streams and views."""
