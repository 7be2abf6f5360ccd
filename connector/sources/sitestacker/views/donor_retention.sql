-- One row per calendar year that had a donor, or that follows one that did, up to this year.
-- needs: contributions
WITH giving_years AS (
    SELECT DISTINCT donor_id, CAST(EXTRACT(YEAR FROM date_received) AS INT) AS year
    FROM gifts
    WHERE donor_id IS NOT NULL AND date_received IS NOT NULL
),

with_neighbours AS (
    SELECT
        year,
        LAG(year) OVER (PARTITION BY donor_id ORDER BY year) AS year_before,
        LEAD(year) OVER (PARTITION BY donor_id ORDER BY year) AS year_after
    FROM giving_years
),

standings AS (
    SELECT
        year,
        CASE
            WHEN year_before IS NULL THEN 'new'
            WHEN year_before = year - 1 THEN 'retained'
            ELSE 'reactivated'
        END AS status
    FROM with_neighbours
    UNION ALL
    SELECT year + 1, 'lapsed'
    FROM with_neighbours
    CROSS JOIN _today
    WHERE COALESCE(year_after, 0) <> year + 1 AND year < EXTRACT(YEAR FROM _today.today)
),

per_year AS (
    SELECT
        year,
        COUNT(*) FILTER (WHERE status <> 'lapsed') AS donors,
        COUNT(*) FILTER (WHERE status = 'new') AS new_donors,
        COUNT(*) FILTER (WHERE status = 'retained') AS retained_donors,
        COUNT(*) FILTER (WHERE status = 'reactivated') AS reactivated_donors,
        COUNT(*) FILTER (WHERE status = 'lapsed') AS lapsed_donors
    FROM standings
    GROUP BY year
)

SELECT
    year,
    donors,
    new_donors,
    retained_donors,
    reactivated_donors,
    lapsed_donors,
    retained_donors / NULLIF(retained_donors + lapsed_donors, 0) AS retention_rate
FROM per_year
