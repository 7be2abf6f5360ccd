import json
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import connector
from connector.cli.demo_folder import write_config
from connector.sandbox.fake import Quota
from connector.sandbox.pagertree import PagerTreeV4


@pytest.fixture
def oncall():
    with PagerTreeV4(alerts=250) as fake:
        yield fake


def configure(fake, **changes):
    write_config(Path(), {"oncall": fake.settings() | {"streams": ["alerts"]} | changes})


def stored_alerts():
    with connector.connect("connector.toml") as warehouse:
        return warehouse.execute("SELECT count(*) FROM oncall.alerts").fetchone()[0]


def test_sync_then_verify_then_repair(cli, oncall):
    configure(oncall)
    first = cli("sync")
    assert first.exit_code == 0
    assert re.search(r"(?m)^alerts +250 +250 +\d+ +[\d.]+s +ok$", first.stdout)
    assert stored_alerts() == 250

    edited = oncall.records("alerts")[100]["id"]
    oncall.edit("alerts", edited, silent=True, title="changed")
    found = cli("verify", "oncall", "--stream", "Alerts")
    assert found.exit_code == 1
    assert f"alerts: 1 stale (0 changed since the last sync): {edited}" in found.stdout

    repaired = cli("verify", "--repair")
    assert repaired.exit_code == 0
    assert repaired.stdout.endswith("Repaired 1 difference.\n")
    report = json.loads(cli("verify", "--json").stdout)
    assert (report["command"], report["ok"], report["exit_code"]) == ("verify", True, 0)


def test_backfill_reads_only_its_period(cli, oncall):
    configure(oncall)
    oncall.add("alerts", created_at="2001-02-03T12:00:00Z")
    assert cli("backfill", "--from", "2001-02-03", "--to", "2001-02-04").exit_code == 0
    assert stored_alerts() == 1


def test_wrong_credentials_exit_1_and_are_not_shown(cli, oncall):
    configure(oncall, api_key="WRONGKEY")
    result = cli("sync")
    assert result.exit_code == 1
    assert "check `api_key`" in result.stdout
    assert "WRONGKEY" not in result.output
    assert "Traceback" not in result.output


def test_a_used_up_quota_exits_3_with_the_time_to_come_back(cli, oncall):
    configure(oncall, max_wait="1s")
    oncall.quota = Quota(2)
    result = cli("sync")
    assert result.exit_code == 3
    assert re.search(r"Run it again after \d{4}-\S+Z", result.stdout)


def test_sigterm_saves_what_was_read(cli, oncall):
    configure(oncall, concurrency=1)
    # The quota runs out after the first page, and the run settles down to wait.
    oncall.quota = Quota(2)
    command = [sys.executable, "-m", "connector", "sync", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        watchdog = threading.Timer(120, process.kill)
        watchdog.start()
        next(line for line in process.stderr if b"waiting" in line)
        process.send_signal(signal.SIGTERM)
        out, err = process.communicate()
        watchdog.cancel()
    report = json.loads(out)
    assert report["sources"][0]["outcome"] == "stopped"
    assert process.returncode == report["exit_code"] == 3
    assert b"Traceback" not in err
    assert stored_alerts() == 100


def test_a_second_signal_ends_the_process_at_once():
    script = """
import signal
from connector.cli.signals import stop_on_signals
with stop_on_signals() as stop:
    signal.raise_signal(signal.SIGINT)
    print(stop.wait(60), flush=True)
    signal.raise_signal(signal.SIGINT)
    print("went on")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert (done.returncode, done.stdout) == (130, b"True\n")
