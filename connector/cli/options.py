"""The arguments and options that several commands share."""

import click

config_option = click.option(
    "-c",
    "--config",
    "config_file",
    default="connector.toml",
    show_default=True,
    metavar="FILE",
    help="The config file.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
sources_argument = click.argument("sources", nargs=-1, metavar="[SOURCE]...")
stream_option = click.option(
    "--stream", "streams", multiple=True, metavar="NAME", help="Only this stream. May be repeated."
)
mass_delete_option = click.option(
    "--allow-mass-delete",
    is_flag=True,
    help="Accept that a large part of a table has vanished from the source.",
)
