"""`init`: a config and a `.env` to fill in."""

import os
import shlex
from pathlib import Path

import click

from connector.cli import options
from connector.cli.terminal import Terminal, pass_terminal
from connector.errors import ConfigError

_TEMPLATES = Path(__file__).parent / "templates"


@click.command()
@options.config_option
@pass_terminal
def init(terminal: Terminal, config_file: str) -> None:
    """Write a commented config and a .env template. Never overwrites."""
    config = Path(os.path.expanduser(config_file))
    if config.is_dir():
        config /= "connector.toml"
    env = config.parent / ".env"
    config.parent.mkdir(parents=True, exist_ok=True)
    wrote_config = _create(config, "connector.toml", 0o666)
    wrote_env = _create(env, "env.txt", 0o600)
    if not wrote_config and not wrote_env:
        raise ConfigError(
            f"{config} and {env} already exist, and are left as they are; "
            "for a second config, name it with --config"
        )
    for file, wrote in ((config, wrote_config), (env, wrote_env)):
        terminal.say(f"Wrote {file}" if wrote else f"Kept {file}, which already exists")
    option = "" if config == Path("connector.toml") else f" -c {shlex.quote(str(config))}"
    terminal.say(f"Next: delete the sources that you do not have, and put your keys in {env}.")
    terminal.say(f"Then run `connector check{option}` and `connector sync{option}`.")


def _create(file: Path, template: str, mode: int) -> bool:
    try:
        descriptor = os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    except FileExistsError:
        return False
    try:
        with open(descriptor, "wb") as stream:
            stream.write((_TEMPLATES / template).read_bytes())
    except OSError:
        # Half a file would be kept by the next try.
        file.unlink()
        raise
    return True
