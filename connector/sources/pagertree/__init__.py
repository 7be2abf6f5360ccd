"""PagerTree, API versions 3 and 4."""
