-- One row per day, from the first ticket to today.
-- needs: tickets
WITH moves AS (
    SELECT created_date AS day, 1 AS created, 0 AS resolved
    FROM _tickets
    WHERE created_date IS NOT NULL
    UNION ALL
    SELECT GREATEST(resolved_date, created_date), 0, 1
    FROM _tickets
    WHERE created_date IS NOT NULL AND NOT is_open
),

per_day AS (
    SELECT day, SUM(created) AS created, SUM(resolved) AS resolved
    FROM moves
    GROUP BY day
),

span AS (
    SELECT
        CAST(MIN(day) AS TIMESTAMP) AS first_day,
        GREATEST(CAST(MAX(day) AS TIMESTAMP), CURRENT_TIMESTAMP AT TIME ZONE $timezone) AS last_day
    FROM per_day
),

every_day AS (
    SELECT
        CAST(calendar.day AS DATE) AS day,
        CAST(COALESCE(per_day.created, 0) AS BIGINT) AS created_tickets,
        CAST(COALESCE(per_day.resolved, 0) AS BIGINT) AS resolved_tickets
    FROM span
    CROSS JOIN LATERAL UNNEST(GENERATE_DATE_ARRAY(span.first_day, span.last_day, INTERVAL 1 DAY))
        AS calendar (day)
    LEFT JOIN per_day ON per_day.day = calendar.day
)

SELECT
    day,
    created_tickets,
    resolved_tickets,
    CAST(SUM(created_tickets - resolved_tickets) OVER (ORDER BY day) AS BIGINT) AS open_tickets
FROM every_day
