"""Each resource's stored fields with plausible values, and how the resources refer to each other.

Stored values are as the API sends them, except that ids are ints, times are aware datetimes and
a link named `donor` is kept as `donor_id`.
"""

from typing import Any

Row = dict[str, Any]

# Part of every secret in the data, so that one search of a warehouse's bytes finds any leak.
SECRET_MARK = "sandbox-secret"

ENTITIES = {"1": "volunteer_profile", "2": "mailing_preferences"}
LANGUAGES = {
    "en": {"id": "1", "abbreviation": "en", "name": "English"},
    "es": {"id": "2", "abbreviation": "es", "name": "Spanish"},
}


def _named(names: str, *values: object) -> Row:
    return dict(zip(names.split(), values, strict=True))


def _null(names: str) -> Row:
    return dict.fromkeys(names.split())


def _blank(names: str) -> Row:
    return dict.fromkeys(names.split(), "")


def _off(names: str) -> Row:
    return dict.fromkeys(names.split(), False)


def _country(id: int, name: str, codes: str, people: str, currency: str, population: int) -> Row:
    code, iso3, number, currency_code = codes.split()
    return {
        **_named("id name title code iso3 internet", str(id), name, name, code, iso3, code),
        **_named("iso_number nationality population", number, people, str(population)),
        **_named("currency currency_code", currency, currency_code),
    }


USA = _country(226, "United States", "US USA 840 USD", "American", "US Dollar", 331_000_000)
CANADA = _country(38, "Canada", "CA CAN 124 CAD", "Canadian", "Canadian Dollar", 38_000_000)
IRELAND = _country(104, "Ireland", "IE IRL 372 EUR", "Irish", "Euro", 5_000_000)

SITE = {"id": "4", "name": "Harbor Light Relief", "require_authentication": False}
CHANNEL = {
    **_named("id name title status", "6", "Giving", "Give to Harbor Light", "1"),
    **_named("date_format time_format session_timeout", "M j, Y", "H:i", "45"),
    **_named("force_https template_theme", True, "harbor"),
    **_blank("timezone robots"),
    **_null("captcha_after_logins offline_message"),
    **_off("force_primary_domain is_mobile session_timeout_browser_close"),
    **_off("permission_access is_offline"),
}
HOME = {"id": "11", "label": "Home", "quantity": "multiple"}
WORK = {"id": "12", "label": "Work", "quantity": "multiple"}

_STAMPS = _null("created modified")

TEMPLATES: dict[str, Row] = {
    "people": {
        **_named("firstname lastname fullname", "Robin", "Ashgrove", "Robin Ashgrove"),
        **_blank("title middlename suffix description"),
        **_null("gender birthday external_id external_id_virtuous household photo user"),
        "is_group": False,
        **_STAMPS,
    },
    "addresses": {
        **_named("address1 address2 city zip", "18 Tannery Row", "", "Dayton", "45402"),
        **_named("latitude longitude default", "39.758900", "-84.191600", False),
        **_named("country type", USA, HOME),
        "state": {"id": "36", "name": "Ohio", "code": "OH"},
        **_null("external_id external_id_virtuous"),
        **_STAMPS,
    },
    "emails": {"email": "robin@example.org", "type": HOME, **_STAMPS},
    "phones": {
        **_named("number area_code is_outside_us type", "(937) 555-0142", "937", False, HOME),
        **_STAMPS,
    },
    "relationships": {
        **_named("description linked_relation_id created", "", None, None),
        "type": {"id": "7", "linked_relation_type_id": "7", "label": "Sibling", "alias": "Sibling"},
    },
    "person_types": {"name": "Supporter"},
    "person_type_assignments": {},
    "entity_data": {
        **_named("entity skills hours_per_month", ENTITIES["1"], ["driving"], "4"),
        # A custom field that shares its name with a secret and must survive.
        "check": "cleared",
        **_STAMPS,
    },
    "types": {"alias": "Appeal", "name": "Appeal"},
    "items": {
        **_named("name alias views visibility", "Spring Appeal", "spring-appeal", "0", "1"),
        **_named("is_searchable data tag_ids translations", True, {"summary": ""}, [], {}),
        **_null("publish_datetime unpublish_datetime external_id"),
        "version": {"id": "1", "version_number": "1", "is_live": True, "is_last": True},
        "stage": {
            **_named("id name is_live color order", "3", "Published", True, None, "2"),
            **_off("is_new notify"),
        },
        "folder": {"id": "9", "name": "Website", "external_id": None},
        **_STAMPS,
    },
    "campaigns": {
        **_named("goal_amount min_amount goals fixed_amounts", "2500.00", "1.00", [], []),
        **_null("max_amount start end external_id"),
        **_named("accounting_code inventory_status site", "4000", "Unspecified", SITE),
        "category": {"id": "2", "name": "Appeals", "campaign_label": None},
    },
    "contributions": {
        **_named("amount success is_online notes", "25.00", "1", True, ""),
        **_off("is_recurring is_anonymous paid_transaction_fee pending"),
        **_null("error external_id extra_data source_codes"),
        **_STAMPS,
    },
    "contribution_batches": {
        **_named("amount success is_online site site_channel", "25.00", "1", True, SITE, CHANNEL),
        **_off("is_recurring is_testing"),
        **_null("transaction_code external_id offline_type offline_check_number"),
        **_null("received processed"),
        **_STAMPS,
    },
    "transactions": {
        **_named("gateway type auth_code", "Tidepay", "authorizeAndCapture", f"{SECRET_MARK}-auth"),
        **_named("amount currency success external_id", "25.00", "USD", True, ""),
        **_off("test_mode pending"),
        **_null("transaction_code error_code error_message settled"),
        **_STAMPS,
    },
    "payment_methods": {
        **_named("gateway currency last_four", "Tidepay", "USD", "4417"),
        "person_profile_code_override": f"{SECRET_MARK}-override",
        **_off("archived test_mode"),
        **_null("deleted expiration_date external_id card check paypal"),
        **_STAMPS,
    },
    "recurrings": {
        **_named("amount is_anonymous", "20.00", False),
        **_null("notes extra_data external_id source_codes"),
        **_STAMPS,
    },
    "recurring_schedules": {
        **_named("active currency processed_counter", "1", "USD", "0"),
        **_named("recurring_period recurring_interval recurring_day_of_month", "month", "1", "1"),
        **_null("recurring_start_date recurring_end_date prev_run_date next_run_date"),
        **_null("archived external_id source_codes"),
        **_STAMPS,
    },
    "historic_gifts": {
        **_named("amount usd_amount currency", "40.00", "40.00", "usd"),
        **_named("contribution_type is_imported", "One-Time", True),
        **_off("is_anonymous is_native"),
        **_blank("fund_id fund_name firstname lastname fullname email phone notes"),
        **_blank("address1 address2 city zip state country"),
        **_blank("affiliated_person_firstname affiliated_person_lastname"),
        **_blank("affiliated_person_fullname affiliated_person_email"),
        **_null("donor_person_external_id affiliated_person_external_id"),
        **_null("received latitude longitude data site site_channel"),
        **_STAMPS,
    },
    "tag_categories": {
        **_named("name in_content_preferences order weight site", "Cause", True, "0", "0", SITE)
    },
    "tags": {"name": "Shelter", **_null("external_id external_type"), "site": SITE},
    "webhooks": {
        "url": f"https://hooks.example.org/{SECRET_MARK}-hook",
        **_named("active webhook_delivery_count events", True, "0", ["person_update"]),
        **_STAMPS,
    },
}
RESOURCES = tuple(TEMPLATES)

# Resource -> link name -> the resource it points to.
LINKS: dict[str, dict[str, str]] = {resource: {} for resource in RESOURCES} | {
    "addresses": {"person": "people"},
    "emails": {"person": "people"},
    "phones": {"person": "people"},
    "relationships": {"person": "people", "related_person": "people"},
    "person_type_assignments": {"person": "people", "person_type": "person_types"},
    "entity_data": {"person": "people"},
    "items": {"type": "types", "owner": "people"},
    "campaigns": {"item": "items"},
    "contributions": {
        "batch": "contribution_batches",
        "campaign": "campaigns",
        "recurring": "recurrings",
        "donor": "people",
        "affiliated_donor": "people",
    },
    "contribution_batches": {
        "donor": "people",
        "affiliated_donor": "people",
        "payment_method": "payment_methods",
        "recurring": "recurring_schedules",
    },
    "transactions": {"batch": "contribution_batches"},
    "recurrings": {
        "recurring_batch": "recurring_schedules",
        "campaign": "campaigns",
        "person": "people",
        "affiliated_person": "people",
    },
    "historic_gifts": {
        "receiver": "people",
        "donor": "people",
        "affiliated_donor": "people",
        "contribution": "contributions",
        "campaign": "campaigns",
    },
    "tags": {"category": "tag_categories"},
}

# The links without which a record cannot exist: it is listed under them and removed with them.
OWNERS: dict[str, tuple[str, ...]] = {
    "addresses": ("person",),
    "emails": ("person",),
    "phones": ("person",),
    "relationships": ("person", "related_person"),
    "person_type_assignments": ("person", "person_type"),
    "entity_data": ("person",),
    "items": ("type",),
    "campaigns": ("item",),
    "contributions": ("batch",),
    "transactions": ("batch",),
}

# A person shows one of each.
CONTACTS = {"address": "addresses", "email": "emails", "phone": "phones"}
