import asyncio
import json
import os
import re
import runpy
import signal
import subprocess
import sys
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import altair as alt
import httpx
import pytest

import connector
from connector.sandbox.deskpro import Deskpro
from connector.sandbox.pagertree import PagerTreeV4
from connector.sandbox.pagertree.story import MONITORS, TEAMS
from connector.sandbox.sitestacker import SiteStacker

ROOT = Path(__file__).parents[2]
NOTEBOOKS = ROOT / "pipelines" / "notebooks"
CHARTS = {"pagertree": 4, "deskpro": 4, "sitestacker": 3}
STREAMS = {
    "oncall": "alerts teams integrations on_call_shifts",
    "support": "tickets agent_teams",
    "giving": "contributions campaigns recurrings recurring_schedules",
}


def write_config(file, tables):
    lines = []
    for name, table in tables.items():
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in table.items())]
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text("\n".join(lines))
    return file


def sync_all(file, destination, streams):
    fakes = {
        "oncall": PagerTreeV4(alerts=300),
        "support": Deskpro(tickets=80),
        "giving": SiteStacker(people=60, contributions=400),
    }
    with ExitStack() as serving:
        tables = {
            f"sources.{name}": serving.enter_context(fake).settings()
            | {"streams": streams[name].split()}
            for name, fake in fakes.items()
        }
        write_config(file, tables | {"destination": destination})

        async def as_in_a_notebook_cell():
            return connector.sync(file)

        assert asyncio.run(as_in_a_notebook_cell()).ok
    return file


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    file = tmp_path_factory.mktemp("clone") / "state" / "demo" / "connector.toml"
    return sync_all(file, {"type": "duckdb"}, STREAMS)


@pytest.fixture
def run(monkeypatch):
    """Executes a notebook. `picked` stands in for the cell with the filters."""
    monkeypatch.syspath_prepend(NOTEBOOKS)

    def execute(notebook, config, **picked):
        monkeypatch.setenv("CONNECTOR_CONFIG", str(config))
        app = runpy.run_path(str(NOTEBOOKS / f"{notebook}.py"))["app"]
        outputs, values = app.run()
        if picked:
            names = {"first", "last", "source", "teams", "campaigns", "currency"} & set(values)
            choices = {name: SimpleNamespace(value=value) for name, value in picked.items()}
            outputs, values = app.run({name: values[name] for name in names} | choices)
        return SimpleNamespace(
            charts=[
                output.to_dict() for output in outputs if isinstance(output, alt.TopLevelMixin)
            ],
            text=" ".join(getattr(output, "text", "") for output in outputs),
            values=values,
        )

    return execute


def fastest_first(rows, team, minutes):
    return [row[team] for row in sorted(rows, key=lambda row: row[minutes])]


def test_the_first_chart_is_time_to_acknowledge_by_team(run, config):
    page = run("pagertree", config)
    assert len(page.charts) == CHARTS["pagertree"]
    assert page.charts[0]["title"]["text"] == "Time to acknowledge by team"
    (rows,) = page.charts[0]["datasets"].values()
    medians = [row for row in rows if row["measure"] == "Median"]
    assert fastest_first(medians, "team", "minutes") == [team.name for team in TEAMS]
    noise = page.values["by_integration"].group_by("integration").aggregate([("alerts", "sum")])
    assert fastest_first(noise.to_pylist(), "integration", "alerts_sum")[-1] == MONITORS[0].name


def test_support_is_quiet_at_weekends(run, config):
    page = run("deskpro", config)
    assert len(page.charts) == CHARTS["deskpro"]
    days = {row["day"]: row["tickets"] for row in page.values["by_weekday"].to_pylist()}
    assert days.get("Sat", 0) + days.get("Sun", 0) < page.values["totals"]["tickets"] / 6


def test_giving_peaks_in_december(run, config):
    page = run("sitestacker", config)
    assert len(page.charts) == CHARTS["sitestacker"]
    rows = page.values["by_month"].to_pylist()
    gifts = [sum(r["gifts"] for r in rows if r["month"].month == month) for month in range(1, 13)]
    assert max(gifts) == gifts[11]


@pytest.mark.parametrize(
    ("notebook", "picked", "rows", "sql"),
    [
        ("pagertree", {"teams": ["Data"]}, "alerts", "oncall.team_alerts WHERE team_name = 'Data'"),
        (
            "deskpro",
            {"teams": ["Accounts"]},
            "tickets",
            "support.ticket_metrics WHERE agent_team_name = 'Accounts'",
        ),
        (
            "sitestacker",
            {"campaigns": ["Winter Shelter"], "currency": "USD"},
            "gifts",
            "giving.gifts WHERE campaign_name = 'Winter Shelter' AND currency = 'USD'",
        ),
    ],
)
def test_filters_narrow_the_figures(run, config, notebook, picked, rows, sql):
    with connector.connect(config) as warehouse:
        [(expected,)] = warehouse.sql(f"SELECT count(*) FROM {sql}").fetchall()
    assert run(notebook, config, **picked).values["totals"][rows] == expected > 0
    empty = run(notebook, config, last=date(2001, 1, 1))
    assert not empty.charts and "matches these filters" in empty.text


def test_they_read_a_small_selection_in_postgres(run, tmp_path, postgres_url):
    streams = {"oncall": "alerts teams", "support": "tickets", "giving": "contributions"}
    destination = {"type": "postgres", "credentials": postgres_url}
    config = sync_all(tmp_path / "connector.toml", destination, streams)
    pages = {notebook: run(notebook, config) for notebook in CHARTS}
    assert [len(page.charts) for page in pages.values()] == [4, 4, 2]
    assert "on_call_shifts" in pages["pagertree"].text


def test_what_is_missing_is_said_in_words(run, tmp_path):
    file = tmp_path / "connector.toml"
    assert "connector demo" in run("deskpro", file).text
    write_config(file, {"sources.pager": {"type": "pagertree", "url": "http://127.0.0.1:9"}})
    assert "api_key" in run("pagertree", file).text
    file.write_text(f'{file.read_text()}\napi_key = "made-up"')
    assert "has no source" in run("deskpro", file).text
    assert "connector sync" in run("pagertree", file).text


def test_the_three_lines_for_jupyter_draw_the_chart(config, monkeypatch):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/notebooks.md").read_text(), re.S)
    *setup, shown = code.splitlines()
    monkeypatch.chdir(config.parents[2])
    cell = {}
    exec("\n".join(setup), cell)
    (rows,) = eval(shown, cell).to_dict()["datasets"].values()
    cell.clear()
    assert len(setup) == 2
    assert fastest_first(rows, "team_name", "minutes") == [team.name for team in TEAMS]


def test_the_server_has_a_page_for_each_and_stops_cleanly(config):
    environment = os.environ | {"BROWSER": "true", "CONNECTOR_CONFIG": str(config)}
    command = [sys.executable, NOTEBOOKS / "serve.py"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://127\S+", server.stdout.readline())[0]
            for address, title in {"": "On call", "support": "Support", "giving": "Giving"}.items():
                page = httpx.get(f"{url}/{address}", follow_redirects=True, timeout=60)
                assert f"<title>{title}</title>" in page.text
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0
