-- One row per campaign with a goal. The API gives a goal no currency, so it gets the one in which
-- the campaign, or failing that the whole account, has the most gifts.
WITH gifts_per_currency AS (
    SELECT campaign_id, currency, COUNT(*) AS gifts
    FROM gifts
    WHERE currency IS NOT NULL
    GROUP BY campaign_id, currency
),

ranked AS (
    SELECT
        campaign_id,
        currency,
        ROW_NUMBER() OVER (PARTITION BY campaign_id ORDER BY gifts DESC, currency) AS place
    FROM gifts_per_currency
),

usual AS (
    SELECT currency
    FROM gifts_per_currency
    GROUP BY currency
    ORDER BY SUM(gifts) DESC, currency
    LIMIT 1
)

SELECT
    campaigns.id AS campaign_id,
    campaigns.name AS campaign_name,
    COALESCE(ranked.currency, (SELECT currency FROM usual)) AS currency,
    campaigns.goal_amount
FROM campaigns
LEFT JOIN ranked ON ranked.campaign_id = campaigns.id AND ranked.place = 1
WHERE campaigns.goal_amount > 0
