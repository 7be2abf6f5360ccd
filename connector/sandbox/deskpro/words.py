"""Invented names and sentences for the seeded helpdesk."""

# Name, team, share of the tickets, and the usual hours before a reply.
AGENTS = (
    ("Imani Thorne", 1, 30, 1.2),
    ("Mateo Lindqvist", 1, 24, 2.5),
    ("Priya Halloran", 2, 19, 1.8),
    ("Jonas Adeyemi", 2, 13, 5.0),
    ("Wen Castellan", 3, 9, 3.0),
    ("Odile Marsh", 3, 5, 8.0),
)
FIRST_NAMES = (
    *("Anouk", "Bashir", "Carmen", "Dmitri", "Elif", "Farah", "Goran", "Hana", "Ivo", "José"),
    *("Keiko", "Lars", "Maren", "Nuno", "Oona", "Pavel", "Rhea", "Søren", "Tariq", "Zoë"),
)
LAST_NAMES = (
    *("Abara", "Brandt", "Corvin", "Dufresne", "Eklund", "Ferreira", "Galloway", "Hoshino"),
    *("Ishida", "Jovanović", "Kestrel", "Lund", "Müller", "Novak", "O'Dowd", "Pryce", "Quill"),
)
PLACES = ("Alder", "Brightwater", "Cinder", "Dunmore", "Eastfold", "Fernhill", "Greywell")
TRADES = ("Logistics", "Dental", "Foods", "Studios", "Academy", "Outfitters")

# By ticket category.
SUBJECTS = {
    1: ("Cannot sign in", "Reset link has expired", "Add a colleague to our account"),
    2: ("Charged twice this month", "Need a copy of an invoice", "Change our billing address"),
    3: ("Export stops halfway", "Report shows the wrong totals", "App freezes at start"),
    4: ("How do I import contacts?", "Can we schedule reports?", "Question about the API"),
}
FROM_USERS = (
    "This started yesterday and it affects the whole office.",
    "Could you take a look when you have a moment?",
    "I tried that, but the result is the same.",
    "Here are the details you asked for.",
)
FROM_AGENTS = (
    "Thanks for telling us. Which version are you on?",
    "I have changed a setting on our side. Please try again.",
    "That is fixed now. Sorry for the trouble.",
    "Our engineers are on it, and I will keep you posted.",
)
NOTES = ("Same cause as last week's report.", "Checked the account; nothing odd.", "Key customer.")
TICKET_LABELS = ("vip", "refund", "regression", "needs-docs")
HEADLINES = (
    *("Getting started", "Importing contacts", "Understanding your invoice", "Two-step sign-in"),
    *("Scheduled reports", "Working offline", "Sharing a dashboard", "Keyboard shortcuts"),
)

# The rows of the look-up lists, by the field that names them.
LOOKUPS: dict[str, dict[str, tuple[str, ...]]] = {
    "title": {
        "languages": ("English", "Deutsch"),
        "slas": ("First reply in 8 hours", "Urgent tickets resolved in 4 days"),
        "ticket_departments": ("Support", "Billing", "Engineering"),
        "chat_departments": ("Sales chat", "Support chat"),
        "ticket_categories": ("Account", "Billing", "Bug", "How-to"),
        "ticket_priorities": ("Low", "Normal", "High"),
        "ticket_products": ("Web app", "Mobile app", "API"),
        "ticket_workflows": ("Triage", "Investigating"),
        "ticket_problems": ("Slow exports", "Sign-in emails delayed"),
        "ticket_macros": ("Send to billing", "Close as duplicate"),
        "ticket_filters": ("Mine", "Unassigned"),
        "user_groups": ("Everyone", "Registered"),
        "agent_groups": ("All permissions", "Trainees"),
        "article_categories": ("Basics", "Administration"),
        "news_categories": ("Releases",),
        "download_categories": ("Manuals",),
        "guides": ("Administrator's guide",),
        "community_forums": ("Ideas", "Questions"),
        "snippets": ("Greeting", "Ask for a screenshot"),
    },
    "name": {
        "brands": ("Larkspur Software",),
        "agent_teams": ("Front line", "Accounts", "Escalations"),
        "ticket_stars": ("Follow up", "Interesting"),
        "voice_queues": ("Main line",),
        "user_chat_queues": ("Website",),
        "agent_chats": ("Morning handover",),
        "approval_types": ("Refund",),
        "approval_templates": ("Large refund",),
    },
    "nickname": {"voice_numbers": ("Support line",)},
    "word": {"glossary_words": ("seat",)},
    "definition": {"glossary_definitions": ("A paid place for one user.",)},
    "label": {
        "ticket_labels": TICKET_LABELS,
        "person_labels": ("champion", "beta tester"),
        "organization_labels": ("reseller", "non-profit"),
        "chat_labels": ("pre-sales",),
        "article_labels": ("popular",),
        "news_labels": ("release",),
        "download_labels": ("pdf",),
    },
}
