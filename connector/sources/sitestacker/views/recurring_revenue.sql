-- One row per campaign and currency that has an active standing gift.
-- needs: recurrings, recurring_schedules
SELECT
    campaign_id,
    campaign_name,
    currency,
    COUNT(*) AS recurring_gifts,
    SUM(monthly_amount) AS monthly_amount,
    SUM(annual_amount) AS annual_amount
FROM active_recurring_gifts
GROUP BY campaign_id, campaign_name, currency
