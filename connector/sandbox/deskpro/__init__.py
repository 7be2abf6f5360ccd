"""A fake Deskpro helpdesk that speaks API v2."""

from connector.sandbox.deskpro.dialect import Dialect
from connector.sandbox.deskpro.helpdesk import Deskpro
from connector.sandbox.deskpro.shapes import SECRET_MARK

__all__ = ["SECRET_MARK", "Deskpro", "Dialect"]
