"""Items and entity data, which the config has to name."""

import json

import pytest

from connector.sandbox.wire import Response


def test_items_are_kept_per_language_and_a_type_may_lack_one(crm):
    rig = crm(["items"], languages=["en", "es"])
    rig.fake.hooks.append(lambda r: Response(404, {}) if "Appeal/languages/es" in r.path else None)
    assert "Appeal/languages/es" in rig.sync().stream("items").notes[0]
    rows = rig.query("SELECT * FROM items WHERE alias = 'a-year-in-review' ORDER BY language_code")
    assert [(row["language_code"], row["name"]) for row in rows] == [
        ("en", "A Year in Review"),
        ("es", "Resumen del año"),
    ]
    assert json.loads(rows[0]["data"])["check"] == "proofed"

    rig.fake.hooks.append(lambda r: Response(403, {}) if "Story/languages/en" in r.path else None)
    assert "Story/languages/en" in rig.sync(exit_code=1).error
    assert rig.marked("items") == set()


@pytest.mark.parametrize(
    ("settings", "named"),
    [({"languages": ["en", "xx"]}, "languages/xx"), ({"item_types": ["Story", "Stroy"]}, "Stroy")],
)
def test_a_language_or_type_that_the_server_does_not_know_is_named(crm, settings, named):
    assert named in crm(["items"], **settings).sync(exit_code=1).error


def test_items_of_an_older_version_come_from_its_own_path(crm):
    rig = crm(["items"], dialect={"items_by_language": False})
    rig.sync()
    rig.assert_equal_to_source()
    assert rig.sync().stream("items").requests == 3


@pytest.mark.parametrize("shape", ["no_ids", "object"])
def test_entity_data_loads_without_ids_and_as_one_object(crm, shape):
    rig = crm(["entity_data"], dialect={"entity_data": shape, "page_size": 5})
    rig.truth.grow(rig.fake, "entity_data")
    rig.sync()
    rig.assert_equal_to_source()
    assert {json.loads(row["data"])["check"] for row in rig.rows("entity_data")} == {"cleared"}
