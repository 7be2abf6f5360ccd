"""Columns that many streams have."""

from connector.records.columns import each, instant, integer, mapping, ref

ID = {"id": integer()}
STAMPS = each(instant(), "created modified")
PERSON = {"person_id": ref("people")}
SITE = {"site": mapping(), "site_id": integer("site.id")}
