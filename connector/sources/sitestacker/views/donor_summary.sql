-- One row per donor and currency.
-- needs: contributions
WITH aged AS (
    SELECT
        gifts.donor_id,
        gifts.donor_name,
        gifts.currency,
        gifts.amount,
        gifts.date_received,
        DATE_DIFF('DAY', gifts.date_received, _today.today) AS days_ago
    FROM gifts
    CROSS JOIN _today
    WHERE gifts.donor_id IS NOT NULL
),

-- Whether someone still gives does not depend on the currency.
standing AS (
    SELECT
        donor_id,
        CASE
            WHEN MIN(days_ago) > 365 THEN 'lapsed'
            WHEN MAX(days_ago) <= 365 THEN 'new'
            WHEN COUNT(*) FILTER (WHERE days_ago BETWEEN 366 AND 730) > 0 THEN 'retained'
            WHEN COUNT(days_ago) > 0 THEN 'reactivated'
        END AS status
    FROM aged
    GROUP BY donor_id
)

SELECT
    aged.donor_id,
    aged.donor_name,
    aged.currency,
    COUNT(*) AS gifts,
    SUM(aged.amount) AS total_amount,
    MAX(aged.amount) AS largest_amount,
    COALESCE(SUM(aged.amount) FILTER (WHERE aged.days_ago <= 365), 0) AS amount_last_365_days,
    MIN(aged.date_received) AS first_gift_date,
    MAX(aged.date_received) AS last_gift_date,
    standing.status,
    standing.status = 'lapsed' AS is_lapsed
FROM aged
JOIN standing ON standing.donor_id = aged.donor_id
GROUP BY aged.donor_id, aged.donor_name, aged.currency, standing.status
