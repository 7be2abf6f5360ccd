"""Picks the store for a destination."""

from dlt.destinations.sql_client import WithSqlClient

from connector.config import Config
from connector.engine.dlt_store import DltStore
from connector.engine.duckdb_file import DuckDbFile
from connector.engine.duckdb_store import DuckDbStore
from connector.engine.lake_store import DeltaStore
from connector.engine.runtime import Runtime
from connector.engine.sql_store import SqlStore


def open_store(config: Config, source: str, runtime: Runtime) -> DltStore:
    destination = config.destination
    if destination.path is not None:
        file = DuckDbFile(destination.path, runtime, config.sources[source].max_wait)
        return DuckDbStore(config, source, file)
    if destination.type == "filesystem":
        return (DeltaStore if destination.table_format == "delta" else DltStore)(config, source)
    store = DltStore(config, source)
    with store.explained():
        speaks_sql = issubclass(store.destination().client_class, WithSqlClient)
        merges = store.destination().capabilities().supported_merge_strategies
    return SqlStore(config, source) if speaks_sql and merges else store
