-- One row per message, with its kind: `note`, `agent` or `user`.
WITH acted_as_agent AS (
    SELECT agent_id AS person_id FROM tickets
    UNION
    SELECT person_id FROM ticket_messages WHERE is_agent_note
)

SELECT
    message.id AS message_id,
    message.ticket_id,
    message.person_id,
    message.date_created AS created_at,
    CASE
        WHEN message.is_agent_note THEN 'note'
        WHEN author.is_agent THEN 'agent'
        WHEN message.person_id = tickets.person_id THEN 'user'
        WHEN author.was_agent THEN 'agent'
        WHEN author.person_id IS NULL AND acted_as_agent.person_id IS NOT NULL THEN 'agent'
        ELSE 'user'
    END AS kind
FROM ticket_messages AS message
JOIN tickets ON tickets.id = message.ticket_id
LEFT JOIN _people AS author ON author.person_id = message.person_id
LEFT JOIN acted_as_agent ON acted_as_agent.person_id = message.person_id
