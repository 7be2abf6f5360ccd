"""What happens to a ticket, with the dates, counts, logs and SLA results that go with it."""

from typing import Any

from connector.sandbox.deskpro.dates import HOUR, seconds, stamp, working_seconds
from connector.sandbox.deskpro.shapes import Row
from connector.sandbox.deskpro.store import Store

OPEN = ("awaiting_agent", "awaiting_user", "pending")
FIRST_REPLY_SLA, RESOLUTION_SLA = 1, 2
_SLA_HOURS = {FIRST_REPLY_SLA: 8, RESOLUTION_SLA: 96}
_SLA_RANK = {"ok": 0, "warning": 1, "fail": 2}
_URGENT = 6


def open_ticket(store: Store, at: int, text: str, /, **fields: Any) -> Row:
    """`fields` win over what the opening message implies."""
    now = stamp(at)
    ticket = store.insert("tickets", now, **fields)
    if person := store["people"].rows.get(ticket["person"]):
        ticket.update(person_email=person["primary_email"], organization=person["organization"])
    _log(store, ticket, now, ticket["person"], "ticket_created", "Ticket created")
    _message(store, ticket, now, ticket["person"], text, by_agent=False)
    ticket.update(date_last_user_reply=now, count_user_replies=1, worst_sla_status="ok")
    urgent = isinstance(ticket["urgency"], int) and ticket["urgency"] >= _URGENT
    for sla in (FIRST_REPLY_SLA, RESOLUTION_SLA) if urgent else (FIRST_REPLY_SLA,):
        allowed = _SLA_HOURS[sla] * HOUR
        warn, fail = stamp(at + allowed * 3 // 4), stamp(at + allowed)
        store.insert(
            "ticket_slas", now, ticket=ticket["id"], sla=sla, warn_date=warn, fail_date=fail
        )
    ticket.update(fields)
    return ticket


def assign(store: Store, ticket: Row, at: int, agent: int) -> None:
    now = stamp(at)
    change = {"old_agent_id": ticket["agent"], "new_agent_id": agent}
    _log(store, ticket, now, agent, "changed_agent", "Agent changed", **change)
    store.update(
        "tickets",
        ticket,
        agent=agent,
        agent_team=store["people"].rows.get(agent, {}).get("primary_team"),
        date_first_agent_assign=ticket["date_first_agent_assign"] or now,
    )


def note(store: Store, ticket: Row, at: int, text: str) -> Row:
    """A note leaves the ticket's own record as it was."""
    return _message(store, ticket, stamp(at), ticket["agent"] or 1, text, by_agent=True, note=True)


def agent_reply(store: Store, ticket: Row, at: int, text: str) -> Row:
    now, agent = stamp(at), ticket["agent"] or 1
    message = _message(store, ticket, now, agent, text, by_agent=True)
    if ticket["date_first_agent_reply"] is None:
        created = seconds(ticket["date_created"])
        ticket.update(
            date_first_agent_reply=now,
            total_to_first_reply=at - created,
            total_to_first_reply_wh=working_seconds(created, at),
        )
        judge_slas(store, ticket, at, completed=FIRST_REPLY_SLA)
    replies = ticket["count_agent_replies"] + 1
    store.update("tickets", ticket, date_last_agent_reply=now, count_agent_replies=replies)
    if ticket["status"] in OPEN:
        set_status(store, ticket, at, "awaiting_user")
    return message


def user_reply(store: Store, ticket: Row, at: int, text: str) -> Row:
    """Reopens a ticket that was resolved."""
    now = stamp(at)
    message = _message(store, ticket, now, ticket["person"], text, by_agent=False)
    replies = ticket["count_user_replies"] + 1
    store.update("tickets", ticket, date_last_user_reply=now, count_user_replies=replies)
    if ticket["status"] != "hidden":
        set_status(store, ticket, at, "awaiting_agent", by=ticket["person"])
    return message


def set_status(store: Store, ticket: Row, at: int, code: str, by: int | None = None) -> None:
    """`code` is a status, or a sub-status such as `hidden.7`."""
    old, new, now = ticket["status"], code.partition(".")[0], stamp(at)
    if old == new:
        return
    if old in ("awaiting_agent", "pending"):
        since = seconds(ticket["date_status"])
        wait = {"start": since, "end": at, "length": at - since, "ticket_status": old}
        ticket["waiting_times"] = [*ticket["waiting_times"], wait]
        ticket["total_user_waiting"] += at - since
        ticket["total_user_waiting_wh"] += working_seconds(since, at)
    if new in OPEN:
        ticket.update(date_resolved=None, date_archived=None)
    elif new == "resolved":
        ticket.update(date_resolved=now, date_archived=None)
        judge_slas(store, ticket, at, completed=RESOLUTION_SLA)
    elif new == "archived":
        ticket["date_archived"] = now
    store.update(
        "tickets",
        ticket,
        status=new,
        ticket_status=code,
        date_status=now,
        date_user_waiting=now if new == "awaiting_agent" else None,
        date_agent_waiting=now if new == "awaiting_user" else None,
        date_on_hold=now if new == "pending" else None,
        is_hold=new == "pending",
    )
    who, change = by or ticket["agent"], {"old_status": old, "new_status": new}
    _log(store, ticket, now, who, "changed_status", "Status changed", **change)


def judge_slas(store: Store, ticket: Row, at: int, completed: int | None = None) -> None:
    """Brings the running SLAs up to `at`, and stops the clock of the one that was `completed`."""
    now, results = stamp(at), store["ticket_slas"].group("ticket", ticket["id"])
    for result in results:
        if result["is_completed"] or result["fail_date"] is None:
            continue
        if now > result["warn_date"]:
            result["sla_status"] = "fail" if now > result["fail_date"] else "warning"
        if result["sla"] == completed:
            taken = at - seconds(ticket["date_created"])
            result.update(is_completed=True, completed_time_taken=taken)
    statuses = (result["sla_status"] for result in results)
    ticket["worst_sla_status"] = max(statuses, key=lambda s: _SLA_RANK.get(s, 0), default=None)


def merge(store: Store, loser: Row, survivor: Row, at: int) -> None:
    """The survivor's dates can only come from the past, so no date filter reveals a merge."""
    if loser is survivor:
        raise ValueError("a ticket cannot be merged into itself")
    for resource in ("ticket_messages", "ticket_logs", "ticket_attachments"):
        for row in list(store[resource].group("ticket", loser["id"])):
            store.update(resource, row, ticket=survivor["id"])
    for field, pick in (
        ("date_created", min),
        ("date_first_agent_reply", min),
        ("date_last_agent_reply", max),
        ("date_last_user_reply", max),
    ):
        survivor[field] = pick(filter(None, (loser[field], survivor[field])), default=None)
    for field in ("count_agent_replies", "count_user_replies"):
        survivor[field] += loser[field]
    survivor["has_attachments"] |= loser["has_attachments"]
    store.delete("tickets", loser)
    _log(
        store, survivor, stamp(at), survivor["agent"], "merged_from", f"Merged with #{loser['id']}"
    )


def _message(
    store: Store, ticket: Row, now: str, by: int, text: str, *, by_agent: bool, note: bool = False
) -> Row:
    message = store.insert(
        "ticket_messages",
        now,
        ticket=ticket["id"],
        person=by,
        message=f"<p>{text}</p>",
        message_preview_text=text,
        is_agent_note=int(note),
    )
    details = {"message_id": message["id"], "is_agent_note": note, "is_agent_message": by_agent}
    _log(store, ticket, now, by, "message_created", "Message added", **details)
    return message


def _log(
    store: Store, ticket: Row, now: str, by: int | None, action: str, text: str, **details: object
) -> None:
    store.insert(
        "ticket_logs",
        now,
        ticket=ticket["id"],
        person=by,
        action_type=action,
        message_text=text,
        details=details,
    )
