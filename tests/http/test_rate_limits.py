import math
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate
from itertools import pairwise

import pytest

from connector.errors import Paused, Unreachable
from connector.sandbox.deskpro import Deskpro
from connector.sandbox.fake import Quota
from connector.sandbox.sitestacker import Dialect, SiteStacker
from connector.sandbox.wire import Response


def gaps(server):
    return [later - earlier for earlier, later in pairwise(server.times)]


def announcing(server, quota, *, relative=False):
    def answer(_):
        now = server.now().timestamp()
        allowed = quota.take(now)
        reset = math.ceil(quota.resets_at - now if relative else quota.resets_at)
        headers = {"Limit": quota.limit, "Remaining": quota.limit - quota.used, "Reset": reset}
        named = {f"RateLimit-{name}": str(value) for name, value in headers.items()}
        return Response(200 if allowed else 429, [], named)

    server.hooks.append(answer)


@pytest.mark.parametrize(("skew", "relative"), [(0, False), (900, False), (-900, False), (0, True)])
def test_an_announced_quota_is_never_overrun_by_many_workers(serve, getter, clock, skew, relative):
    server, quota = serve(), Quota(7)
    server.skew = skew
    announcing(server, quota, relative=relative)
    get = getter(server)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(get, ["/list"] * 30))
    assert (len(server.requests), quota.refused) == (30, 0)
    assert 4 * 3600 <= clock.offset < 4 * 3600 + 60


@pytest.mark.parametrize("relative", [False, True])
def test_a_window_that_starts_anew_brings_its_whole_quota(serve, getter, clock, relative):
    server, quota = serve(), Quota(10)
    announcing(server, quota, relative=relative)
    get = getter(server, max_wait=0)
    for _ in range(8):
        get()
    # Just past the reset, and still within the client's margin for rounding.
    clock.advance(quota.resets_at - clock.now())
    for _ in range(10):
        get()
    with pytest.raises(Paused, match="quota"):
        get()
    assert quota.refused == 0


@pytest.mark.parametrize("reset", ["1e18", "inf", "soon", "-5", "1"])
def test_a_reset_time_that_makes_no_sense_stops_nothing(serve, getter, reset):
    server = serve(Response(200, [], {"RateLimit-Remaining": "0", "RateLimit-Reset": reset}))
    get = getter(server)
    assert [get(), get()] == [[], []]


@pytest.mark.parametrize("status", [429, 503])
@pytest.mark.parametrize("form", ["seconds", "date"])
def test_retry_after_is_honoured_in_both_forms_by_the_servers_clock(serve, getter, form, status):
    def refuse(_):
        date = formatdate(server.now().timestamp() + 600, usegmt=True)
        return Response(status, {}, {"Retry-After": "600" if form == "seconds" else date})

    server = serve(refuse)
    server.skew = -4000
    assert getter(server)() == []
    assert 599 <= gaps(server)[0] < 630


def test_retry_after_holds_back_every_worker(serve, getter):
    server = serve(Response(429, {}, {"Retry-After": "600"}))
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(getter(server), ["/list"] * 8))
    assert len(server.times) == 9
    assert min(server.times[1:]) - server.times[0] >= 600


@pytest.mark.parametrize("headers", [{}, {"Retry-After": "soon"}, {"Retry-After": "-1"}])
@pytest.mark.parametrize("status", [429, 500])
def test_otherwise_waits_double_from_under_a_second_with_jitter(
    serve, getter, clock, status, headers
):
    getter(serve(*[Response(status, {}, headers)] * 5))()
    longest = [0.5, 1, 2, 4, 8]
    assert all(wait <= most for wait, most in zip(clock.waits[::-1], longest[::-1], strict=False))
    assert clock.waits[-1] > 3
    assert clock.waits[-1] != pytest.approx(2 * clock.waits[-2], abs=1e-6)


def test_retries_and_waits_are_bounded(serve, getter, clock):
    broken = serve(*[Response(500, {})] * 99)
    with pytest.raises(Unreachable, match="failed 6 times: HTTP 500"):
        getter(broken)()

    with pytest.raises(Paused, match="rate limit"):
        getter(serve(*[Response(429, {})] * 99), max_wait=60)()
    assert clock.offset < 16 + 60

    with pytest.raises(Paused) as paused:
        getter(serve(Response(429, {}, {"Retry-After": "7200"})))()
    assert paused.value.until == pytest.approx(clock.now() + 7200, abs=30)


def test_requests_per_hour_holds_for_any_hour(serve, getter):
    server = serve()
    get = getter(server, per_hour=5)
    for _ in range(16):
        get()
    assert min(b - a for a, b in zip(server.times, server.times[5:], strict=False)) >= 3600


def test_a_sync_waits_for_an_announced_quota_and_counts_its_waits(rig_for):
    size = {"people": 60, "contributions": 0, "dialect": Dialect(page_size=3)}
    rig = rig_for(SiteStacker, size, streams=["people"], concurrency=8)
    rig.fake.quota = Quota(8)
    report = rig.sync()
    assert (report.waits, rig.fake.quota.refused) == (2, 0)
    rig.assert_equal_to_source()


def test_deskpros_403_rate_limits_and_423_are_waits(rig_for, clock):
    rig = rig_for(Deskpro, {"tickets": 5}, streams=["organizations"])
    refusals = [
        Response(403, {"status": 403, "code": "rate_limits", "message": "Limit exhausted"}),
        Response(423, {"status": 423, "code": "locked", "message": "Locked"}),
    ] * 4
    rig.fake.hooks.append(lambda _: refusals.pop() if refusals else None)
    assert rig.sync().waited_seconds > 30
    assert not refusals
    rig.assert_equal_to_source()
