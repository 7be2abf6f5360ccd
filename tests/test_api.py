import _thread
import asyncio
import pkgutil
from datetime import date, datetime, timedelta, timezone

import pytest

import connector
from connector.sandbox.fake import Quota
from connector.sandbox.pagertree import PagerTreeV4


@pytest.fixture
def oncall():
    with PagerTreeV4(alerts=250) as fake:
        yield fake


@pytest.fixture
def config(oncall, tmp_path):
    source = oncall.settings() | {"streams": ["alerts", "teams"], "concurrency": 1}
    return {"state_dir": tmp_path, "sources": {"oncall": source}}


def stored_alerts(config):
    with connector.connect(config) as warehouse:
        return warehouse.execute("SELECT count(*) FROM oncall.alerts").fetchone()[0]


def test_the_exports_are_these_and_no_module_shadows_one():
    functions = {"backfill", "connect", "deskpro", "pagertree", "sitestacker", "sync", "verify"}
    classes = {"ConfigError", "ConnectorError", "Report"}
    assert set(connector.__all__) == functions | classes | {"__version__"}
    assert all(callable(getattr(connector, name)) for name in functions | classes)
    assert not functions & {module.name for module in pkgutil.iter_modules(connector.__path__)}
    assert not hasattr(connector, "snyc")


def test_sync_and_verify_work_inside_a_running_event_loop(config):
    async def cell():
        choice = {"sources": "oncall", "streams": ["alerts"]}
        return connector.sync(config, **choice), connector.verify(config, **choice)

    synced, verified = asyncio.run(cell())
    assert isinstance(synced, connector.Report)
    assert [(s.stream, s.rows_written) for s in synced.sources[0].streams] == [("alerts", 250)]
    assert verified.ok
    assert stored_alerts(config) == 250


def test_backfill_takes_dates_and_datetimes(config, oncall):
    for hour in ("11", "13"):
        oncall.add("alerts", created_at=f"2001-02-03T{hour}:00:00Z")
    noon_utc = datetime(2001, 2, 3, 7, tzinfo=timezone(timedelta(hours=-5)))
    assert connector.backfill(config, start=date(2001, 2, 3), end=noon_utc).ok
    assert stored_alerts(config) == 1


def test_bad_arguments_raise_a_config_error(config):
    with pytest.raises(connector.ConfigError, match="start: '03/04/2025' is ambiguous"):
        connector.backfill(config, start="03/04/2025")
    with pytest.raises(connector.ConfigError, match="unknown source"):
        connector.sync(config, sources=["absent"])


def test_an_interrupt_saves_what_was_read_and_is_then_raised(config, oncall):
    def interrupt_at_the_last_request(request):
        if len(oncall.requests) == 2:
            _thread.interrupt_main()

    oncall.quota = Quota(2)
    oncall.hooks.append(interrupt_at_the_last_request)
    with pytest.raises(KeyboardInterrupt):
        connector.sync(config, streams="alerts")
    assert stored_alerts(config) == 100
