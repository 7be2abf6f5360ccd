import sys

import pytest
import tomlkit
from click.testing import CliRunner

from connector.cli import main
from connector.clock import utc
from connector.config import load
from connector.engine.report import SourceReport
from connector.errors import ConfigError
from connector.sandbox.pagertree import PagerTreeV4
from connector.scheduler.alerts import Alerts
from connector.scheduler.channels import check_urls

SOURCE = {"type": "pagertree", "api_key": "top-secret", "url": "http://127.0.0.1:1"}
HOUR = 3600


@pytest.fixture
def configure(tmp_path, receiver):
    def make(source=None, **notify):
        sources = {"a": SOURCE | (source or {}), "b": SOURCE}
        return load({"state_dir": tmp_path, "sources": sources, "notify": receiver.notify | notify})

    return make


def ended(outcome, error=None):
    return SourceReport(
        source="a", type="pagertree", run_id="", started_at=utc(0), outcome=outcome, error=error
    )


def test_each_change_is_told_once_also_across_restarts(configure, receiver, clock):
    config = configure(max_age="2h")
    for outcome in ("ok", "paused", "failed", "failed", "stopped", "paused"):
        Alerts(config, clock).record(ended(outcome, "top-secret was refused"))
    assert receiver.titles == ["a failed"]
    assert "*** was refused" in receiver.messages[0]["message"]

    clock.advance(3 * HOUR)
    Alerts(config, clock).review("a")
    Alerts(config, clock).record(ended("ok"), whole=False)
    assert receiver.titles == ["a failed", "a is stale"]
    for _ in range(2):
        Alerts(config, clock).record(ended("ok"))
    assert [message["type"] for message in receiver.messages] == ["failure", "warning", "success"]


def test_without_max_age_three_missed_runs_are_stale(configure, receiver, clock):
    alerts = Alerts(configure({"schedule": "1h", "max_wait": "1m"}), clock)
    alerts.record(ended("ok"))
    for hours, told in ((2.5, []), (1, ["a is stale"])):
        clock.advance(hours * HOUR)
        alerts.review("a")
        assert receiver.titles == told


def test_a_message_that_was_not_delivered_is_sent_later(configure, receiver, clock):
    alerts = Alerts(configure(), clock)
    receiver.status = 500
    alerts.record(ended("failed"))
    receiver.status = 200
    alerts.review("a")
    alerts.review("a")
    assert receiver.titles == ["a failed"]


def test_it_is_told_once_also_when_nothing_can_be_saved(configure, receiver, clock, tmp_path):
    (tmp_path / "alerts").touch()
    alerts = Alerts(configure(), clock)
    for outcome in ("failed", "failed", "ok"):
        alerts.record(ended(outcome))
    assert receiver.titles == ["a failed", "a has recovered"]


def test_a_healthy_source_does_not_keep_the_heartbeat_up_for_another(configure, receiver, clock):
    alerts = Alerts(configure(urls=[]), clock)
    for outcome, beats in (("ok", 1), ("failed", 1), ("ok", 2)):
        alerts.record(ended(outcome))
        alerts.heartbeat(["a", "b"])
        assert receiver.beats == beats


def test_a_useless_url_and_a_missing_extra_are_explained(configure, monkeypatch):
    with pytest.raises(ConfigError, match=r"URL 1 \(nosuch://\.\.\.\)"):
        check_urls(configure(urls=["nosuch://token"]).notify)
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(ConfigError, match=r"pip install .\.\[notify"):
        check_urls(configure().notify)


def test_a_sync_from_cron_notifies(rig_for, receiver, tmp_path):
    rig = rig_for(PagerTreeV4, {"alerts": 1}, streams=["teams"])
    file = tmp_path / "connector.toml"
    for key, code in (("revoked", 1), (rig.fake.api_key, 0)):
        rig.settings["api_key"] = key
        file.write_text(tomlkit.dumps(rig.mapping | {"notify": receiver.notify}))
        assert CliRunner().invoke(main, ["sync", "-c", str(file)]).exit_code == code
    assert (receiver.titles, receiver.beats) == (["src failed", "src has recovered"], 1)
