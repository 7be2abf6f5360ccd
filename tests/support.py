"""A sandbox, a config and a warehouse, joined up for tests."""

import threading
import time
from dataclasses import replace

import duckdb

from connector import config
from connector.clock import Clock
from connector.engine import run
from connector.engine.runtime import Runtime
from connector.errors import Stopped
from connector.sandbox.deskpro import Deskpro
from connector.sandbox.pagertree import PagerTreeV3, PagerTreeV4
from connector.sandbox.sitestacker import SiteStacker
from tests.sources.deskpro import truth as deskpro_truth
from tests.sources.pagertree import truth as pagertree_truth
from tests.sources.sitestacker import truth as sitestacker_truth

SOURCE = "src"
TRUTHS = {
    Deskpro: deskpro_truth,
    PagerTreeV3: pagertree_truth,
    PagerTreeV4: pagertree_truth,
    SiteStacker: sitestacker_truth,
}


class FakeClock(Clock):
    """Runs with the real one, and jumps ahead instead of waiting."""

    def __init__(self):
        self.offset = 0.0
        self.waits = []
        self._lock = threading.Lock()

    def now(self):
        return time.time() + self.offset

    def advance(self, seconds):
        self.offset += seconds

    def wait_until(self, moment, stop):
        if stop.is_set():
            raise Stopped("stopped")
        with self._lock:
            if (wait := moment - self.now()) > 0:
                self.waits.append(wait)
                self.offset += wait


class Rig:
    """One source named `src`. `settings` and `destination` may be changed between runs."""

    def __init__(self, fake, folder, clock, destination=None, **settings):
        self.fake, self.folder, self.clock = fake, folder, clock
        self.settings = {**fake.settings(), **settings}
        self.destination = destination
        self.runtime = Runtime(clock=clock)
        self.warehouse = folder / "state" / "warehouse.duckdb"
        self.truth = TRUTHS[type(fake)]

    @property
    def mapping(self):
        mapping = {"state_dir": str(self.folder / "state"), "sources": {SOURCE: self.settings}}
        return mapping | ({"destination": self.destination} if self.destination else {})

    @property
    def config(self):
        return config.load(self.mapping)

    def checkpoint_every(self, rows):
        self.runtime = replace(self.runtime, checkpoint_rows=rows)

    def sync(self, exit_code=0, **options):
        return self._run(run.sync, exit_code, options)

    def backfill(self, exit_code=0, **options):
        return self._run(run.backfill, exit_code, options)

    def verify(self, exit_code=0, **options):
        return self._run(run.verify, exit_code, options)

    def _run(self, command, exit_code, options):
        """Afterwards `fake.requests` holds this run's requests. An `exit_code` of None is any."""
        self.fake.requests.clear()
        self.runtime.stop.clear()
        report = command(self.config, runtime=self.runtime, **options).source(SOURCE)
        assert exit_code in (None, report.exit_code), (report.outcome, report.error)
        return report

    def query(self, sql):
        """Rows as dicts. Table names need no schema."""
        if self.destination is None:
            with duckdb.connect(self.warehouse) as connection:
                connection.execute(f"SET TimeZone = 'UTC'; USE {SOURCE}")
                result = connection.sql(sql)
                return [] if result is None else result.to_arrow_table().to_pylist()
        import psycopg2.extras

        connection = psycopg2.connect(self.destination["credentials"])
        try:
            connection.autocommit = True
            cursor = connection.cursor(cursor_factory=psycopg2.extras.RealDictCursor)
            cursor.execute(f"SET search_path = {SOURCE}; {sql}")
            return [dict(row) for row in cursor.fetchall()] if cursor.description else []
        finally:
            connection.close()

    def rows(self, table):
        if self.destination and self.destination["type"] == "filesystem":
            from deltalake import DeltaTable

            path = f"{self.destination['bucket_url']}/{SOURCE}/{table}"
            return DeltaTable(path).to_pyarrow_dataset().to_table().to_pylist()
        return self.query(f"SELECT * FROM {table}")

    def live(self, table):
        rows = self.rows(table)
        return [row for row in rows if not row["_deleted_at"] and not row.get("_expired_at")]

    def marked(self, table, column="_deleted_at"):
        return {row["id"] for row in self.rows(table) if row[column]}

    def assert_equal_to_source(self, *names):
        """By default for every selected stream."""
        streams = {stream.name: stream for stream in self.config.sources[SOURCE].selected()}
        for name in names or streams:
            key = streams[name].key
            rows = self.rows(name)
            assert len({tuple(row[c] for c in key) for row in rows}) == len(rows), name
            stored = {
                tuple(row[column] for column in key): row
                for row in rows
                if not row["_deleted_at"] and not row.get("_expired_at")
            }
            expected = self.truth.expected(self.fake, name)
            assert stored.keys() == expected.keys(), name
            for at, probes in expected.items():
                assert {column: stored[at][column] for column in probes} == probes, (name, at)
