"""The vendors, by the `type` that a config gives them."""

from connector.sources.deskpro.settings import DeskproSettings
from connector.sources.pagertree.settings import PagerTreeSettings
from connector.sources.settings import SourceSettings
from connector.sources.sitestacker.settings import SiteStackerSettings

SETTINGS: dict[str, type[SourceSettings]] = {
    "deskpro": DeskproSettings,
    "pagertree": PagerTreeSettings,
    "sitestacker": SiteStackerSettings,
}
