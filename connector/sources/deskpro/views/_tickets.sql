-- One row per ticket that is not hidden, with the time of its resolution.
WITH with_main_status AS (
    -- A sub-status reads like `hidden.3`.
    SELECT
        id,
        SPLIT_PART(COALESCE(status, ticket_status, ''), '.', 1) AS status,
        date_created,
        date_resolved,
        date_archived,
        date_status
    FROM tickets
),

with_resolution AS (
    SELECT
        id,
        status,
        date_created,
        -- A reopened ticket may keep its old date, and one archived at once may have none.
        CASE
            WHEN status IN ('resolved', 'archived')
                THEN COALESCE(date_resolved, date_archived, date_status)
        END AS resolved_at
    FROM with_main_status
    WHERE status <> 'hidden'
)

SELECT
    id AS ticket_id,
    status,
    status NOT IN ('resolved', 'archived') AS is_open,
    date_created AS created_at,
    resolved_at,
    CAST(date_created AT TIME ZONE $timezone AS DATE) AS created_date,
    CAST(resolved_at AT TIME ZONE $timezone AS DATE) AS resolved_date
FROM with_resolution
