"""Credentials, servers with few routes, and what a quiet account costs."""

import random

import pytest

from connector.engine.session import open_api
from connector.errors import AuthError
from connector.sandbox.pagertree import PagerTreeV3, PagerTreeV4
from connector.sandbox.pagertree.dialect import Dialect
from connector.sandbox.wire import Response
from tests.sources.pagertree.plain_server import PlainServer
from tests.support import SOURCE

V3, V4 = PagerTreeV3, PagerTreeV4
CORE = {"alerts", "users", "teams", "integrations"}


def logins(fake):
    return sum(request.path == "/public/login" for request in fake.requests)


@pytest.mark.parametrize(
    ("kind", "switches", "most"),
    [(V4, {}, 21), (V4, {"lists_alert_teams": False}, 26), (V3, {}, 36)],
)
def test_a_sync_with_nothing_changed_is_cheap(rig_for, kind, switches, most):
    rig = rig_for(kind, {"alerts": 1000, "dialect": Dialect(**switches)})
    assert rig.sync().stream("alerts").requests <= 11
    rig.assert_equal_to_source()
    report = rig.sync()
    assert len(rig.fake.requests) <= most
    assert sum(stream.rows_written for stream in report.streams) == 0


@pytest.mark.parametrize("kind", [V4, V3])
def test_a_server_with_only_the_core_lists_and_old_data(rig_for, kind):
    rig, rng = rig_for(kind, {"alerts": 0}), random.Random(1)
    server = PlainServer(kind.version, [], sorts_ids=str.lower)
    rig.fake.hooks.append(server)
    schedules = "/api/v4/schedules" if kind is V4 else "/schedule"
    server.lists[schedules] = [{"id": "schedule-1"}]
    rig.sync()

    for number in range(230):
        server.add(f"alt_{rng.choice('aBcD')}{number}")
    report = rig.sync()
    assert {stream.outcome for stream in report.streams if stream.stream in CORE} == {"ok"}
    assert report.stream("on_call_shifts").outcome == "skipped"

    server.edit(3)
    removed = server.alerts.pop(100)["id"]
    assert rig.sync(full=True).stream("alerts").rows_written == 1
    assert {row["id"]: row["title"] for row in rig.live("alerts")} == server.titles()
    assert rig.marked("alerts") == {removed}


@pytest.mark.parametrize(
    ("kind", "key"), [(V4, "api_key"), (V3, "api_key"), (V3, "api_secret"), (V3, "password")]
)
def test_wrong_credentials_say_so_and_are_not_shown(rig_for, caplog, kind, key):
    rig = rig_for(kind, {"alerts": 0})
    if key == "password":
        rig.settings = rig.fake.login_settings()
    rig.settings[key] = "not-the-right-one"
    error = rig.sync(exit_code=1).error
    assert "credentials were refused" in error and f"`{key}`" in error
    assert "not-the-right-one" not in error + caplog.text
    assert len(rig.fake.requests) == 1


@pytest.mark.parametrize("header", ["bare", "bearer"])
def test_a_login_is_renewed_when_it_expires(rig_for, header):
    rig = rig_for(V3, {"alerts": 3000, "dialect": Dialect(jwt_header=header)})
    fake = rig.fake
    rig.settings = fake.login_settings() | {"streams": ["alerts"]}
    fake.hooks.append(lambda _: fake.expire_logins() if len(fake.requests) in (12, 28) else None)
    rig.sync()
    rig.assert_equal_to_source()
    sent = [r.headers["authorization"] for r in fake.requests if r.method == "GET"]
    bare = [text for text in sent if not text.startswith("Bearer ")]
    assert bare == (sent if header == "bare" else sent[:1])
    assert logins(fake) == 3


def identify(rig):
    with open_api(SOURCE, rig.config.sources[SOURCE], rig.runtime) as api:
        return api.identify()


def test_bearer_is_tried_when_the_bare_header_is_forbidden(rig_for):
    rig = rig_for(V3, {"alerts": 0})
    rig.settings = rig.fake.login_settings()

    def forbid_bare(request):
        bare = request.method == "GET" and " " not in request.headers["authorization"]
        return Response(403, {}) if bare else None

    rig.fake.hooks.append(forbid_bare)
    assert identify(rig) == rig.fake.account_id


@pytest.mark.parametrize("status", [401, 403])
def test_a_login_that_never_works_is_not_repeated_for_ever(rig_for, status):
    rig = rig_for(V3, {"alerts": 0})
    rig.settings = rig.fake.login_settings()
    rig.fake.hooks.append(lambda r: Response(status, {}) if r.method == "GET" else None)
    with pytest.raises(AuthError, match="check `username` and `password`"):
        identify(rig)
    assert logins(rig.fake) <= 2
