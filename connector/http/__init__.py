"""The one request path: retries, rate limits, size limits and redaction."""
