"""Fakes of PagerTree's two APIs."""

from connector.sandbox.pagertree.dialect import Dialect
from connector.sandbox.pagertree.story import SECRET_MARK
from connector.sandbox.pagertree.v3 import PagerTreeV3
from connector.sandbox.pagertree.v4 import PagerTreeV4

__all__ = ["SECRET_MARK", "Dialect", "PagerTreeV3", "PagerTreeV4"]
