"""Column types, timestamps, privacy, and pages of JSON turned into Arrow."""
