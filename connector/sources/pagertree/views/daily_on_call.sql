-- One row per person and day on which they were on call or paged.
-- needs: alerts, teams, on_call_shifts
WITH shifts AS (
    SELECT
        schedule_id,
        attendee_id AS person_id,
        COALESCE(layer, 1) AS layer,
        start_time,
        LEAST(end_time, CURRENT_TIMESTAMP) AS end_time
    FROM on_call_shifts
    WHERE attendee_id <> '' AND start_time < end_time AND start_time < CURRENT_TIMESTAMP
),

-- Someone on two schedules or layers at once is on call once, so each shift gives up the part
-- that the person's earlier shifts cover.
uncovered_parts AS (
    SELECT
        person_id,
        GREATEST(
            start_time,
            MAX(end_time) OVER (
                PARTITION BY person_id ORDER BY start_time, end_time
                ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
            )
        ) AS start_time,
        end_time
    FROM shifts
),

parts_by_day AS (
    SELECT
        part.person_id,
        CAST(calendar.day AS DATE) AS day,
        GREATEST(part.start_time, CAST(calendar.day AS TIMESTAMP) AT TIME ZONE $timezone)
            AS start_time,
        LEAST(
            part.end_time,
            (CAST(calendar.day AS TIMESTAMP) + INTERVAL 1 DAY) AT TIME ZONE $timezone
        ) AS end_time
    FROM uncovered_parts AS part
    CROSS JOIN LATERAL UNNEST(
        GENERATE_DATE_ARRAY(
            DATE_TRUNC('DAY', part.start_time AT TIME ZONE $timezone),
            part.end_time AT TIME ZONE $timezone,
            INTERVAL 1 DAY
        )
    ) AS calendar (day)
),

paging_alerts AS (
    SELECT
        alert.alert_id,
        alert.created_at,
        alert.created_date,
        alert.is_out_of_hours,
        alert.quoted_person_ids,
        link.team_id
    FROM _alert_facts AS alert
    LEFT JOIN _alert_teams AS link ON link.alert_id = alert.alert_id
    WHERE COALESCE(alert.status, '') <> 'suppressed'
),

on_call_at_the_time AS (
    SELECT
        alert.alert_id,
        alert.created_date,
        alert.is_out_of_hours,
        shifts.person_id,
        RANK() OVER (PARTITION BY alert.alert_id, alert.team_id ORDER BY shifts.layer) AS turn
    FROM paging_alerts AS alert
    JOIN teams ON teams.id = alert.team_id
    JOIN shifts
        ON shifts.schedule_id = teams.schedule_id
        AND shifts.start_time <= alert.created_at
        AND alert.created_at < shifts.end_time
),

pages AS (
    SELECT alert_id, created_date, is_out_of_hours, person_id
    FROM on_call_at_the_time
    WHERE turn = 1
    UNION
    SELECT alert.alert_id, alert.created_date, alert.is_out_of_hours, person.person_id
    FROM paging_alerts AS alert
    JOIN _people AS person ON STRPOS(alert.quoted_person_ids, '"' || person.person_id || '"') > 0
    WHERE alert.team_id IS NULL
),

hours_and_pages AS (
    SELECT
        person_id,
        day,
        EPOCH(end_time) - EPOCH(start_time) AS seconds,
        FALSE AS is_page,
        FALSE AS is_out_of_hours
    FROM parts_by_day
    WHERE start_time < end_time
    UNION ALL
    SELECT person_id, created_date, 0, TRUE, is_out_of_hours
    FROM pages
)

SELECT
    entry.day,
    entry.person_id,
    person.user_id,
    person.person_name,
    SUM(entry.seconds) / 3600 AS on_call_hours,
    COUNT(*) FILTER (WHERE entry.is_page) AS pages,
    COUNT(*) FILTER (WHERE entry.is_out_of_hours) AS out_of_hours_pages
FROM hours_and_pages AS entry
LEFT JOIN _people AS person ON person.person_id = entry.person_id
GROUP BY entry.day, entry.person_id, person.user_id, person.person_name
