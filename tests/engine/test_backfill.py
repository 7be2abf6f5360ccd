from datetime import datetime

import pytest

from connector.errors import ConfigError
from connector.sandbox.deskpro import Deskpro
from connector.sandbox.fake import Quota
from connector.sandbox.pagertree import PagerTreeV4
from tests.engine.trouble import asked, ids


def by_age(fake, resource, field):
    return sorted(
        (datetime.fromisoformat(r[field]).timestamp(), r["id"]) for r in fake.records(resource)
    )


def test_it_reads_a_half_open_window_with_its_children_and_hides_nothing_from_sync(rig_for):
    rig = rig_for(Deskpro, {"tickets": 80}, streams=["tickets", "ticket_messages", "ticket_logs"])
    tickets = by_age(rig.fake, "tickets", "date_created")
    rig.backfill(start=tickets[20][0], end=tickets[30][0])
    wanted = {key for _, key in tickets[20:30]}
    assert {row["id"] for row in rig.rows("tickets")} == wanted
    messages = {m["id"] for m in rig.fake.records("ticket_messages") if m["ticket"] in wanted}
    assert {row["id"] for row in rig.rows("ticket_messages")} == messages
    rig.sync()
    rig.assert_equal_to_source()

    log = next(row for row in rig.rows("ticket_logs") if row["ticket_id"] in wanted)
    rig.fake.reply(log["ticket_id"])
    rig.fake.remove("ticket_logs", log["id"])
    rig.backfill(start=tickets[20][0], end=tickets[30][0])
    rig.sync()
    assert rig.marked("ticket_logs") == {log["id"]}


def test_it_mends_its_window_and_leaves_the_watermark(rig_for):
    rig = rig_for(PagerTreeV4, {"alerts": 600}, streams=["alerts"], lookback="1s")
    rig.sync()
    alerts = by_age(rig.fake, "alerts", "created_at")
    rig.fake.edit("alerts", alerts[500][1], title="Outside, edited first")
    rig.clock.advance(3600)
    rig.fake.edit("alerts", alerts[110][1], title="Inside, edited later")
    rig.query(f"UPDATE alerts SET title = 'Tampered' WHERE id = '{alerts[120][1]}'")
    report = rig.backfill(start=alerts[100][0], end=alerts[150][0])
    assert report.stream("alerts").rows_written == 2
    assert len(asked(rig.fake, "/alerts")) == 1
    assert rig.sync().stream("alerts").rows_written == 1
    rig.assert_equal_to_source()


def test_it_resumes_and_once_finished_starts_afresh(rig_for):
    rig = rig_for(PagerTreeV4, {"alerts": 700}, streams=["alerts"], max_wait="0")
    start = by_age(rig.fake, "alerts", "created_at")[0][0]
    rig.fake.quota = Quota(5)
    first = rig.backfill(3, start=start).stream("alerts").rows_read
    rig.fake.quota = None
    assert first + rig.backfill(start=start).stream("alerts").rows_read == 700 > first > 0
    rig.fake.edit("alerts", ids(rig.fake, "alerts")[-1], silent=True, title="Edited")
    rig.backfill(start=start)
    rig.assert_equal_to_source()


def test_an_empty_window_is_refused(rig_for):
    with pytest.raises(ConfigError, match="window is empty"):
        rig_for(PagerTreeV4, {"alerts": 1}).backfill(start=2e9, end=1e9)
