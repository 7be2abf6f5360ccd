from email.utils import parsedate_to_datetime

import pytest

from connector.sandbox.wire import Response
from connector.sources.sitestacker.auth import signature

SAMPLE_SECRET = "432e72e606029aa9d901bdab2c39445d944cb6ac"


@pytest.mark.parametrize(
    ("signed", "published"),
    [
        (
            ("GET", "", "Tue, 27 Mar 2007 19:36:42 +0000"),
            "03d552095b8d8b0709022c338f78da7454a0868400353a6636bcb69a5218f978",
        ),
        (
            ("POST", "application/json", "Tue, 27 Mar 2007 19:36:42 +0000"),
            "e150c6305cb6b64c448c9b367c245670fcd734953f90e6e382174a5b5102f431",
        ),
        (
            ("GET", "", "Mon, 26 Mar 2007 19:37:58 +0000"),
            "730fe2eb31fa683fbbb2e0adf8ac15b414dd6c446e3c4f8c95a13c48896f94e0",
        ),
    ],
)
def test_the_vendors_signatures_are_reproduced(signed, published):
    assert signature(SAMPLE_SECRET, *signed) == published


def test_each_attempt_is_signed_afresh(crm):
    rig = crm(["tags"])
    troubles = [
        Response(429, {}, {"Retry-After": "600"}),
        Response(429, {}, {"Retry-After": "400"}),
    ]
    rig.fake.hooks.append(lambda r: troubles.pop(0) if "tags" in r.path and troubles else None)
    rig.sync()

    attempts = [request.headers for request in rig.fake.requests if "tags" in request.path]
    times = [parsedate_to_datetime(headers["date"]).timestamp() for headers in attempts]
    assert [round(time - times[0], -2) for time in times] == [0, 600, 1000]
    assert len({headers["authorization"] for headers in attempts}) == 3
    rig.assert_equal_to_source()


@pytest.mark.parametrize(("skew", "status"), [(3600, 401), (-3600, 403)])
def test_a_server_with_another_clock_is_signed_for_and_misses_no_edit(crm, skew, status):
    rig = crm(["people"], dialect={"skew_status": status}, lookback="10m")
    rig.fake.skew = skew
    rig.truth.edit(rig.fake, "people")
    assert rig.sync().requests == 3
    rig.fake.edit("people", rig.fake.records("people")[3]["id"], firstname="Later")
    assert rig.sync().stream("people").rows_written == 1


@pytest.mark.parametrize("status", [401, 403])
def test_wrong_credentials_say_so_and_are_not_shown(crm, status, caplog):
    rig = crm(["people"], secret="not-the-secret")
    rig.fake.hooks.append(lambda _: Response(status, {"message": "not-the-secret is wrong"}))
    report = rig.sync(exit_code=1)
    assert "the credentials were refused" in report.error
    assert "`key_id` and `secret`" in report.error
    assert "not-the-secret" not in report.model_dump_json() + caplog.text


def test_a_key_that_is_kept_from_some_lists_reads_the_others(crm):
    rig = crm(["tags"], dialect={"absent": {"campaigns": 403, "people": 403}})
    rig.sync()
    rig.assert_equal_to_source()


def test_a_broken_list_stops_no_other(crm):
    rig = crm(["campaigns", "tags"])
    rig.fake.hooks.append(lambda r: Response(500, {}) if "campaigns" in r.path else None)
    assert rig.sync(exit_code=1).error.startswith("campaigns: ")
    rig.assert_equal_to_source("tags")


def test_the_vendors_media_type_is_sent_after_one_406(crm):
    rig = crm(["tags"], dialect={"needs_vendor_media_type": True})
    rig.sync()
    assert [request.headers["accept"] for request in rig.fake.requests] == [
        "application/json; version=1",
        *["application/vnd.sitestacker+json; version=1"] * 2,
    ]
    rig.assert_equal_to_source()
