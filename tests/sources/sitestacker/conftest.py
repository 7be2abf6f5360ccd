import pytest

from connector.sandbox.sitestacker import Dialect, SiteStacker


@pytest.fixture
def crm(rig_for):
    """`crm(["people"], people=30, dialect={"page_size": 5}, concurrency=1)` gives a rig."""

    def make(streams, *, people=6, contributions=12, dialect=None, **settings):
        size = {"people": people, "contributions": contributions}
        size["dialect"] = Dialect(**(dialect or {}))
        return rig_for(SiteStacker, size, streams=streams, **settings)

    return make
