-- One row per team and day on which it had an alert.
-- needs: alerts, teams
SELECT
    created_date AS day,
    team_id,
    team_name,
    COUNT(*) AS alerts,
    COUNT(seconds_to_acknowledge) AS acknowledged_alerts,
    COUNT(seconds_to_resolve) AS resolved_alerts,
    COUNT(*) FILTER (WHERE is_out_of_hours) AS out_of_hours_alerts,
    MEDIAN(seconds_to_acknowledge) AS median_seconds_to_acknowledge,
    QUANTILE_CONT(seconds_to_acknowledge, 0.9) AS p90_seconds_to_acknowledge,
    MEDIAN(seconds_to_resolve) AS median_seconds_to_resolve,
    QUANTILE_CONT(seconds_to_resolve, 0.9) AS p90_seconds_to_resolve
FROM team_alerts
GROUP BY created_date, team_id, team_name
