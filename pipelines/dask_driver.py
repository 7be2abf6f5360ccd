"""Syncs many accounts on a Dask cluster: one task per source, and no state on the workers.

python pipelines/dask_driver.py connector.toml tcp://SCHEDULER:8786
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from distributed import Client, Lock, get_worker

import connector
from connector.config import Config, ConfigLike, load


def sync_source(config: Config, name: str) -> connector.Report:
    """Progress is in the warehouse, so any worker can go on where a lost one stopped."""
    with (
        Lock(f"connector-{name}"),
        tempfile.TemporaryDirectory(dir=get_worker().local_directory) as folder,
    ):
        return connector.sync(replace(config, state_dir=Path(folder)))


def shareable(config: ConfigLike) -> Config:
    loaded = load(config)
    if loaded.destination.path is not None:
        raise connector.ConfigError(
            "a DuckDB file is local to one machine and takes one writer at a time, so Dask workers "
            'cannot share it; use a server, as in type = "postgres"'
        )
    return loaded


def sync_all(config: ConfigLike, client: Client) -> connector.Report:
    loaded = shareable(config)
    tasks = [
        # Each task is sent only its own source's credentials.
        client.submit(sync_source, replace(loaded, sources={name: settings}), name, pure=False)
        for name, settings in loaded.sources.items()
    ]
    sources = [source for report in client.gather(tasks) for source in report.sources]
    return connector.Report(command="sync", sources=sources)


def main(arguments: list[str]) -> int:
    if len(arguments) != 2:
        print("usage: dask_driver.py CONFIG SCHEDULER_ADDRESS", file=sys.stderr)
        return 2
    try:
        config = shareable(arguments[0])
        with Client(arguments[1]) as client:
            report = sync_all(config, client)
    except (connector.ConfigError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, connector.ConfigError) else 1
    print(report.model_dump_json(indent=2))
    return report.exit_code


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
