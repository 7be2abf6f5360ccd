-- One row per campaign that has a goal.
-- needs: contributions, campaigns
WITH raised AS (
    SELECT campaign_id, currency, COUNT(*) AS gifts, SUM(amount) AS amount
    FROM gifts
    GROUP BY campaign_id, currency
)

SELECT
    goal.campaign_id,
    goal.campaign_name,
    goal.currency,
    COALESCE(raised.gifts, 0) AS gifts,
    COALESCE(raised.amount, 0) AS amount,
    goal.goal_amount,
    CAST(COALESCE(raised.amount, 0) AS DOUBLE) / CAST(goal.goal_amount AS DOUBLE) AS share_of_goal
FROM _goals AS goal
LEFT JOIN raised ON raised.campaign_id = goal.campaign_id AND raised.currency = goal.currency
