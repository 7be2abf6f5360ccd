-- One row per alert, with all that does not depend on its teams.
WITH timed AS (
    SELECT
        alert.*,
        alert.created_at AT TIME ZONE $timezone AS local_time,
        -- Subtracting the instants themselves would count days by the session's time zone.
        ROUND((EPOCH(alert.acknowledged_at) - EPOCH(alert.created_at)) * 1000) AS ms_to_acknowledge,
        ROUND((EPOCH(alert.resolved_at) - EPOCH(alert.created_at)) * 1000) AS ms_to_resolve
    FROM _alerts AS alert
),

on_the_clock AS (
    SELECT
        timed.*,
        CAST(local_time AS DATE) AS created_date,
        CAST(ISODOW(local_time) AS INT) AS created_weekday,
        CAST(EXTRACT(HOUR FROM local_time) AS INT) AS created_hour
    FROM timed
)

SELECT
    alert.alert_id,
    alert.tiny_id,
    alert.title,
    alert.status,
    alert.urgency,
    alert.is_incident,
    alert.parent_id,
    COALESCE(
        integration.integration_id, CASE WHEN alert.from_integration THEN alert.source_id END
    ) AS integration_id,
    integration.integration_name,
    integration.integration_type,
    alert.created_at,
    alert.acknowledged_at,
    alert.resolved_at,
    CASE WHEN alert.ms_to_acknowledge < 0 THEN 0 ELSE alert.ms_to_acknowledge END / 1000
        AS seconds_to_acknowledge,
    CASE WHEN alert.ms_to_resolve < 0 THEN 0 ELSE alert.ms_to_resolve END / 1000
        AS seconds_to_resolve,
    alert.created_date,
    alert.created_weekday,
    alert.created_hour,
    (alert.created_weekday > 5 OR alert.created_hour < 9 OR alert.created_hour >= 17)
        AS is_out_of_hours,
    alert.quoted_person_ids
FROM on_the_clock AS alert
LEFT JOIN _integrations AS integration ON integration.integration_id = alert.source_id
