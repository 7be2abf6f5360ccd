"""Copy Deskpro, PagerTree and Site Stacker into DuckDB or any dlt warehouse."""

import importlib as _importlib
import typing as _typing

from connector.errors import ConfigError, ConnectorError
from connector.version import __version__

if _typing.TYPE_CHECKING:
    from connector.api import backfill, connect, sync, verify
    from connector.dlt_sources import deskpro, pagertree, sitestacker
    from connector.engine.report import Report

__all__ = [
    "ConfigError",
    "ConnectorError",
    "Report",
    "__version__",
    "backfill",
    "connect",
    "deskpro",
    "pagertree",
    "sitestacker",
    "sync",
    "verify",
]

# Imported at first use, as dlt takes seconds. No module beside this one may take one of these
# names: importing it would replace the function.
_HOMES = {
    **dict.fromkeys(("backfill", "connect", "sync", "verify"), "connector.api"),
    **dict.fromkeys(("deskpro", "pagertree", "sitestacker"), "connector.dlt_sources"),
    "Report": "connector.engine.report",
}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not _typing.TYPE_CHECKING:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'connector' has no attribute {name!r}")
        return getattr(_importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
