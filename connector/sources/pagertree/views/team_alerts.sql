-- One row per alert and team. An alert with no team has one row, whose team is NULL.
-- needs: alerts, teams
SELECT
    link.team_id,
    teams.name AS team_name,
    alert.alert_id,
    alert.title,
    alert.status,
    alert.urgency,
    alert.is_incident,
    alert.integration_id,
    alert.integration_name,
    alert.created_at,
    alert.seconds_to_acknowledge,
    alert.seconds_to_resolve,
    alert.created_date,
    alert.created_weekday,
    alert.created_hour,
    alert.is_out_of_hours
FROM _alert_facts AS alert
LEFT JOIN _alert_teams AS link ON link.alert_id = alert.alert_id
LEFT JOIN teams ON teams.id = link.team_id
