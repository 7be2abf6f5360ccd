import hashlib

from connector.sandbox.deskpro import Deskpro
from connector.sandbox.pagertree import PagerTreeV4
from tests.engine.trouble import ids


def found(report, stream):
    findings = report.stream(stream).findings
    return {
        kind: (sorted(differences.examples), differences.since_last_sync)
        for kind, differences in findings
        if differences.count
    }


def test_it_finds_each_kind_of_difference_writes_nothing_and_repairs(rig_for):
    rig = rig_for(Deskpro, {"tickets": 40}, streams=["tickets", "ticket_messages", "people"])
    rig.clock.advance(600)
    rig.sync()
    rig.verify()
    message = next(m["id"] for m in rig.fake.records("ticket_messages") if m["ticket"] == 9)
    orphans = [str(m["id"]) for m in rig.fake.records("ticket_messages") if m["ticket"] == 7]
    rig.query("DELETE FROM tickets WHERE id = 5")
    rig.query("UPDATE people SET name = 'Tampered' WHERE id = 2")
    rig.query(f"DELETE FROM ticket_messages WHERE id = {message}")
    rig.fake.remove("tickets", 7)
    rig.clock.advance(60)
    reply = rig.fake.reply(11)

    before = hashlib.sha256(rig.warehouse.read_bytes()).digest()
    report = rig.verify(1)
    assert hashlib.sha256(rig.warehouse.read_bytes()).digest() == before
    assert found(report, "tickets") == {
        "missing": (["5"], 0),
        "stale": (["11"], 1),
        "gone": (["7"], 0),
    }
    assert found(report, "people") == {"stale": (["2"], 0)}
    assert found(report, "ticket_messages")["missing"] == (
        sorted([str(message), str(reply["id"])]),
        1,
    )
    assert report.stream("ticket_messages").findings.gone.count == len(orphans)

    assert found(rig.verify(repair=True), "people") == {"stale": (["2"], 0)}
    rig.assert_equal_to_source()
    rig.verify()


def test_before_any_sync_everything_is_missing_and_no_warehouse_is_made(rig_for):
    rig = rig_for(PagerTreeV4, {"alerts": 130}, streams=["alerts"])
    missing = rig.verify(1).stream("alerts").findings.missing
    assert (missing.count, len(missing.examples)) == (130, 5)
    assert not rig.warehouse.exists()


def test_a_repair_asks_before_a_mass_delete(rig_for):
    rig = rig_for(PagerTreeV4, {"alerts": 40}, streams=["alerts"])
    rig.sync()
    for key in ids(rig.fake, "alerts")[5:]:
        rig.fake.remove("alerts", key)
    assert rig.verify(1).stream("alerts").findings.gone.count == 35
    assert "--allow-mass-delete" in rig.verify(1, repair=True).error
    rig.verify(repair=True, allow_mass_delete=True)
    rig.assert_equal_to_source()
