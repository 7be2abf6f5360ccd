"""A fake Site Stacker installation."""

from connector.sandbox.sitestacker.api import SiteStacker
from connector.sandbox.sitestacker.dialect import Dialect
from connector.sandbox.sitestacker.templates import RESOURCES, SECRET_MARK

__all__ = ["RESOURCES", "SECRET_MARK", "Dialect", "SiteStacker"]
