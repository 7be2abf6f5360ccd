-- One row per alert, in the columns that both versions have.
SELECT
    id AS alert_id,
    tiny_id,
    title,
    status,
    urgency,
    COALESCE(incident, FALSE) AS is_incident,
    NULLIF(parent_id, '') AS parent_id,
    source_id,
    STRPOS(source_id, 'int_') = 1 AS from_integration,
    -- `created` is in whole seconds like the other two times, and `created_at` is not.
    COALESCE(created, created_at) AS created_at,
    acknowledged AS acknowledged_at,
    resolved AS resolved_at,
    CONCAT(CAST(destination_ids AS TEXT), '"', d_user_id, '"') AS quoted_person_ids
FROM alerts
-- The list also holds broadcasts, handoff notices and billing messages.
WHERE COALESCE(NULLIF(type, ''), 'alert') = 'alert'
    AND COALESCE(NULLIF(subtype, ''), 'alert') = 'alert'
