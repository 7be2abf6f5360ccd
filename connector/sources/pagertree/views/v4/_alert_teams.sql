-- One row per alert and team.
WITH unlinked_alerts AS (
    SELECT alerts.id AS alert_id, CAST(alerts.destination_team_ids AS TEXT) AS quoted_team_ids
    FROM alerts
    WHERE NOT EXISTS (SELECT 1 FROM alert_teams WHERE alert_teams.alert_id = alerts.id)
),

-- For when `alert_teams` is not selected.
read_from_the_alert AS (
    SELECT unlinked_alerts.alert_id, teams.id AS team_id
    FROM unlinked_alerts
    JOIN teams ON STRPOS(unlinked_alerts.quoted_team_ids, '"' || teams.id || '"') > 0
)

SELECT alert_id, team_id
FROM (
    SELECT alert_id, team_id FROM alert_teams
    UNION ALL
    SELECT alert_id, team_id FROM read_from_the_alert
) AS links
