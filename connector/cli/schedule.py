"""`schedule`."""

import click

from connector.cli import options
from connector.cli.signals import stop_on_signals
from connector.cli.terminal import Terminal, pass_terminal

_TIMES_SHOWN = 3


@click.command()
@options.sources_argument
@options.config_option
@pass_terminal
def schedule(terminal: Terminal, config_file: str, sources: tuple[str, ...]) -> None:
    """Run each source on its `schedule` until stopped.

    A source that is overdue is synced at once. Ctrl-C or SIGTERM saves what is being read and
    exits 0.
    """
    with stop_on_signals() as stop:
        import time
        from datetime import datetime
        from zoneinfo import ZoneInfo

        from connector.scheduler.service import Service

        config = terminal.load_config(config_file)
        service = Service(config, list(sources), stop)
        for name, settings in config.choose(sources).items():
            if name not in service.timetables:
                terminal.say(f"{name}: has no `schedule`, so it is not run")
                continue
            zone = ZoneInfo(settings.schedule_timezone)
            times = ", ".join(
                datetime.fromtimestamp(moment, zone).isoformat(timespec="seconds")
                for moment in service.timetables[name].upcoming(time.time(), _TIMES_SHOWN)
            )
            terminal.say(f"{name}: {settings.schedule} ({zone}); next at {times}")
        service.run()
