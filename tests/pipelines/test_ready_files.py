import configparser
import re
import shlex
import shutil
from pathlib import Path

import pytest

from connector.cli import main
from connector.config import load

PIPELINES = Path(__file__).parents[2] / "pipelines"
VALUES = {"SITESTACKER_TIMEZONE": "America/New_York"}


@pytest.mark.parametrize("file", sorted(PIPELINES.glob("configs/*.toml")), ids=lambda f: f.stem)
def test_each_config_loads_and_schedules_its_sources(file, tmp_path):
    names = re.findall(r"\$\{(\w+)\}", file.read_text())
    lines = [f"{name}={VALUES.get(name, 'https://example.org')}\n" for name in names]
    (tmp_path / ".env").write_text("".join(lines))
    sources = load(shutil.copy(file, tmp_path)).sources
    assert {bool(settings.schedule) for settings in sources.values()} == {True}


def test_the_unit_starts_a_command_that_exists():
    unit = configparser.ConfigParser()
    unit.read(PIPELINES / "connector.service")
    _, name, *arguments = shlex.split(unit["Service"]["ExecStart"])
    chosen = main.commands[name].make_context(name, arguments).params
    assert Path(chosen["config_file"]).parent == Path(unit["Service"]["WorkingDirectory"])
