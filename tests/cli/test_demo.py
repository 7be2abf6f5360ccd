import re
from pathlib import Path

import pytest

import connector
from connector.cli import demo_folder
from connector.errors import ConfigError


def publish(folder, content):
    """What a run of the demo does to its folder."""
    built = folder / "built"
    built.mkdir(exist_ok=True)
    demo_folder.write_config(built, {"a": {"run": content}})
    (built / "warehouse.duckdb").write_text(content)
    return demo_folder.publish(built, folder)


def test_the_demo_replaces_its_last_run_and_ends_in_a_query_result(cli):
    Path("state/demo").mkdir(parents=True)
    publish(Path("state/demo"), "the last run")
    result = cli("demo")
    assert (result.exit_code, result.stderr) == (0, "")
    assert "made up" in result.stdout
    assert re.fullmatch(r"\w[\w ]+ +\d+ +\d+\.\d", result.stdout.splitlines()[-1])
    first, second = (
        int(rows.replace(",", "")) for rows in re.findall(r"(?m)^oncall +\d+ +(\S+)", result.stdout)
    )
    assert 0 < second < first / 10
    assert not list(Path("state/demo").glob("kept-*"))
    with connector.connect("state/demo/connector.toml") as warehouse:
        for table in ("support.tickets", "oncall.alerts", "giving.contributions"):
            assert warehouse.execute(f"SELECT count(*) FROM {table}").fetchone()[0] > 100


@pytest.mark.parametrize("name", ["warehouse.duckdb", "connector.toml"])
def test_the_demo_refuses_a_folder_with_someone_elses_file(cli, name):
    Path(name).write_text("mine")
    result = cli("demo", "--dir", ".")
    assert result.exit_code == 2
    assert "--dir" in result.stderr
    assert [(file.name, file.read_text()) for file in Path().iterdir()] == [(name, "mine")]


def test_a_demo_warehouse_that_was_changed_is_kept(tmp_path):
    publish(tmp_path, "first")
    (tmp_path / "warehouse.duckdb").write_text("with my own tables")
    kept = publish(tmp_path, "second")
    assert (kept / "warehouse.duckdb").read_text() == "with my own tables"
    assert (tmp_path / "warehouse.duckdb").read_text() == "second"


def test_a_demo_config_that_was_edited_is_left_alone(tmp_path):
    publish(tmp_path, "first")
    with (tmp_path / "connector.toml").open("a") as config:
        config.write("[sources.real]")
    with pytest.raises(ConfigError, match="has been edited"):
        publish(tmp_path, "second")
    assert (tmp_path / "warehouse.duckdb").read_text() == "first"
