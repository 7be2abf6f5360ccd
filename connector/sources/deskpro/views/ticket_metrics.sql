-- One row per ticket that is not hidden.
-- needs: tickets
WITH numbered_messages AS (
    SELECT
        ticket_id,
        kind,
        created_at,
        ROW_NUMBER() OVER (PARTITION BY ticket_id ORDER BY created_at, message_id) AS turn
    FROM _messages
),

replies AS (
    SELECT
        ticket_id,
        COUNT(*) FILTER (WHERE kind = 'agent') AS agent_replies,
        COUNT(*) FILTER (WHERE kind = 'user') AS user_replies,
        COUNT(*) FILTER (WHERE kind = 'note') AS agent_notes,
        MIN(created_at) FILTER (WHERE kind = 'agent' AND turn > 1) AS first_reply_at
    FROM numbered_messages
    GROUP BY ticket_id
),

status_changes AS (
    -- PostgreSQL stores JSONB, which the translated function does not take.
    SELECT
        ticket_id,
        SPLIT_PART(CAST(details AS JSON) ->> 'old_status', '.', 1) AS old_status,
        SPLIT_PART(CAST(details AS JSON) ->> 'new_status', '.', 1) AS new_status
    FROM ticket_logs
),

reopens AS (
    SELECT
        ticket_id,
        COUNT(*) FILTER (
            WHERE old_status IN ('resolved', 'archived')
                AND new_status IN ('awaiting_agent', 'awaiting_user', 'pending')
        ) AS reopens
    FROM status_changes
    GROUP BY ticket_id
),

sla_results AS (
    SELECT ticket_id, sla_status FROM ticket_slas
    UNION ALL
    SELECT id, worst_sla_status FROM tickets
),

worst_slas AS (
    SELECT
        ticket_id,
        MAX(CASE sla_status WHEN 'ok' THEN 1 WHEN 'warning' THEN 2 WHEN 'fail' THEN 3 END) AS grade
    FROM sla_results
    GROUP BY ticket_id
),

answered AS (
    SELECT
        ticket.*,
        -- Deskpro takes the opening message of a ticket that an agent raised for a first reply.
        CASE
            WHEN tickets.date_first_agent_reply > ticket.created_at
                THEN tickets.date_first_agent_reply
            ELSE replies.first_reply_at
        END AS first_reply_at,
        COALESCE(replies.agent_replies, tickets.count_agent_replies) AS agent_replies,
        COALESCE(replies.user_replies, tickets.count_user_replies) AS user_replies,
        replies.agent_notes
    FROM _tickets AS ticket
    JOIN tickets ON tickets.id = ticket.ticket_id
    LEFT JOIN replies ON replies.ticket_id = ticket.ticket_id
)

SELECT
    ticket.ticket_id,
    tickets.ref,
    tickets.subject,
    ticket.status,
    ticket.is_open,
    tickets.urgency,
    tickets.person_id,
    person.name AS person_name,
    tickets.organization_id,
    organizations.name AS organization_name,
    tickets.agent_id,
    agent.name AS agent_name,
    tickets.agent_team_id,
    agent_teams.name AS agent_team_name,
    tickets.department_id,
    ticket_departments.title AS department_name,
    brands.name AS brand_name,
    ticket_categories.title AS category_name,
    ticket_priorities.title AS priority_name,
    ticket_products.title AS product_name,
    ticket.created_at,
    ticket.first_reply_at,
    ticket.resolved_at,
    ticket.created_date,
    ticket.resolved_date,
    -- Subtracting the instants themselves would count days by the session's time zone.
    CAST(EPOCH(ticket.first_reply_at) - EPOCH(ticket.created_at) AS BIGINT)
        AS seconds_to_first_reply,
    CAST(EPOCH(ticket.resolved_at) - EPOCH(ticket.created_at) AS BIGINT) AS seconds_to_resolution,
    ticket.agent_replies,
    ticket.user_replies,
    ticket.agent_notes,
    reopens.reopens,
    CASE worst_slas.grade WHEN 1 THEN 'ok' WHEN 2 THEN 'warning' WHEN 3 THEN 'fail' END
        AS sla_result,
    tickets.feedback_rating
FROM answered AS ticket
JOIN tickets ON tickets.id = ticket.ticket_id
LEFT JOIN reopens ON reopens.ticket_id = ticket.ticket_id
LEFT JOIN worst_slas ON worst_slas.ticket_id = ticket.ticket_id
LEFT JOIN _people AS person ON person.person_id = tickets.person_id
LEFT JOIN _people AS agent ON agent.person_id = tickets.agent_id
LEFT JOIN organizations ON organizations.id = tickets.organization_id
LEFT JOIN agent_teams ON agent_teams.id = tickets.agent_team_id
LEFT JOIN ticket_departments ON ticket_departments.id = tickets.department_id
LEFT JOIN brands ON brands.id = tickets.brand_id
LEFT JOIN ticket_categories ON ticket_categories.id = tickets.category_id
LEFT JOIN ticket_priorities ON ticket_priorities.id = tickets.priority_id
LEFT JOIN ticket_products ON ticket_products.id = tickets.product_id
