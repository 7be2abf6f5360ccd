"""Opens the warehouse for reading."""

from typing import Any

from connector.config import Config
from connector.engine.duckdb_file import LONGEST_WAIT, DuckDbFile
from connector.engine.runtime import Runtime
from connector.errors import DestinationError


def connect(config: Config) -> Any:
    """A read-only connection on which `source.table` names a table, with times in UTC."""
    path = config.destination.path
    connection = DuckDbFile(path, Runtime(), LONGEST_WAIT).snapshot() if path else None
    if connection is None:
        raise DestinationError(f"nothing is loaded yet in {path}; run `connector sync` first")
    return connection
