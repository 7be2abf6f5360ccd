"""Reads a config file or mapping into checked settings."""

from connector.config.destination import Destination
from connector.config.loading import Config, ConfigLike, load
from connector.config.notify import Notify

__all__ = ["Config", "ConfigLike", "Destination", "Notify", "load"]
