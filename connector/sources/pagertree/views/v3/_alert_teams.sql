-- One row per alert and team.
WITH assigned AS (
    SELECT id AS alert_id, d_team_id AS team_id
    FROM alerts
    WHERE d_team_id <> ''
),

only_addressed AS (
    SELECT alerts.id AS alert_id, teams.id AS team_id
    FROM alerts
    JOIN teams ON STRPOS(CAST(alerts.destination_ids AS TEXT), '"' || teams.id || '"') > 0
    WHERE COALESCE(alerts.d_team_id, '') = ''
)

SELECT alert_id, team_id
FROM (
    SELECT alert_id, team_id FROM assigned
    UNION ALL
    SELECT alert_id, team_id FROM only_addressed
) AS links
