-- One row per person who has been on call or paged.
-- needs: alerts, teams, on_call_shifts
SELECT
    person_id,
    user_id,
    person_name,
    SUM(on_call_hours) AS on_call_hours,
    CAST(SUM(pages) AS BIGINT) AS pages,
    CAST(SUM(out_of_hours_pages) AS BIGINT) AS out_of_hours_pages,
    MIN(day) AS first_day,
    MAX(day) AS last_day
FROM daily_on_call
GROUP BY person_id, user_id, person_name
