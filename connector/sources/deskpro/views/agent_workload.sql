-- One row per agent, and per former agent who has a ticket or wrote on one.
-- needs: tickets, ticket_messages
WITH assigned AS (
    SELECT
        agent_id,
        COUNT(*) AS assigned_tickets,
        COUNT(*) FILTER (WHERE is_open) AS open_tickets,
        COUNT(*) FILTER (WHERE NOT is_open) AS resolved_tickets,
        COUNT(*) FILTER (WHERE sla_result = 'fail') AS failed_sla_tickets,
        MEDIAN(seconds_to_first_reply) AS median_seconds_to_first_reply,
        MEDIAN(seconds_to_resolution) AS median_seconds_to_resolution
    FROM ticket_metrics
    WHERE agent_id IS NOT NULL
    GROUP BY agent_id
),

written AS (
    SELECT
        message.person_id AS agent_id,
        COUNT(*) FILTER (WHERE message.kind = 'agent') AS replies,
        COUNT(*) FILTER (WHERE message.kind = 'note') AS notes
    FROM _messages AS message
    JOIN _tickets AS ticket ON ticket.ticket_id = message.ticket_id
    WHERE message.kind <> 'user' AND message.person_id IS NOT NULL
    GROUP BY message.person_id
),

everyone AS (
    SELECT person_id AS agent_id FROM _people WHERE is_agent AND NOT COALESCE(is_deleted, FALSE)
    UNION
    SELECT agent_id FROM assigned
    UNION
    SELECT agent_id FROM written
)

SELECT
    everyone.agent_id,
    person.name AS agent_name,
    COALESCE(assigned.assigned_tickets, 0) AS assigned_tickets,
    COALESCE(assigned.open_tickets, 0) AS open_tickets,
    COALESCE(assigned.resolved_tickets, 0) AS resolved_tickets,
    COALESCE(assigned.failed_sla_tickets, 0) AS failed_sla_tickets,
    COALESCE(written.replies, 0) AS replies,
    COALESCE(written.notes, 0) AS notes,
    assigned.median_seconds_to_first_reply,
    assigned.median_seconds_to_resolution
FROM everyone
LEFT JOIN _people AS person ON person.person_id = everyone.agent_id
LEFT JOIN assigned ON assigned.agent_id = everyone.agent_id
LEFT JOIN written ON written.agent_id = everyone.agent_id
