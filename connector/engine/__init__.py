"""Sync, backfill, sweep and verify, and loading through dlt. Names no vendor."""
