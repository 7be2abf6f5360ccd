"""What a stream is, ways to page through one, and the ledger of progress."""
