-- One row per month, campaign and currency that had a gift.
-- needs: contributions
WITH dated AS (
    SELECT
        CAST(DATE_TRUNC('MONTH', CAST(date_received AS TIMESTAMP)) AS DATE) AS month,
        campaign_id,
        campaign_name,
        currency,
        donor_id,
        amount
    FROM gifts
),

per_month AS (
    SELECT
        month,
        campaign_id,
        campaign_name,
        currency,
        COUNT(*) AS gifts,
        COUNT(DISTINCT donor_id) AS donors,
        SUM(amount) AS amount
    FROM dated
    GROUP BY month, campaign_id, campaign_name, currency
),

running AS (
    SELECT
        per_month.*,
        SUM(amount) OVER (PARTITION BY campaign_id, currency ORDER BY month) AS amount_to_date
    FROM per_month
)

SELECT
    running.month,
    running.campaign_id,
    running.campaign_name,
    running.currency,
    running.gifts,
    running.donors,
    running.amount,
    running.amount_to_date,
    goal.goal_amount,
    CAST(running.amount_to_date AS DOUBLE) / CAST(goal.goal_amount AS DOUBLE) AS share_of_goal
FROM running
LEFT JOIN _goals AS goal
    ON goal.campaign_id = running.campaign_id AND goal.currency = running.currency
