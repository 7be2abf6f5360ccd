-- One row per gift.
-- needs: contributions
WITH paid AS (
    -- A contribution carries a copy of its batch, which a server may shorten.
    SELECT
        'contribution' AS source,
        gift.id AS source_id,
        gift.amount,
        COALESCE(NULLIF(gift.currency, ''), batch.currency) AS currency,
        COALESCE(gift.received, batch.received, gift.created) AS received_at,
        gift.campaign_id,
        COALESCE(gift.donor_id, batch.donor_id) AS donor_id,
        CAST(NULL AS TEXT) AS written_name,
        COALESCE(gift.is_anonymous, FALSE) AS is_anonymous,
        COALESCE(gift.is_recurring, gift.recurring_id IS NOT NULL) AS is_recurring
    FROM contributions AS gift
    LEFT JOIN contribution_batches AS batch ON batch.id = gift.batch_id
    WHERE COALESCE(gift.success, batch.success)
        AND NOT COALESCE(gift.pending, FALSE)
        AND NOT COALESCE(gift.is_testing, batch.is_testing, FALSE)
),

only_in_history AS (
    SELECT
        'historic_gift' AS source,
        id AS source_id,
        amount,
        currency,
        COALESCE(received, created) AS received_at,
        campaign_id,
        donor_id,
        CASE WHEN donor_id IS NULL THEN NULLIF(fullname, '') END AS written_name,
        COALESCE(is_anonymous, FALSE) AS is_anonymous,
        COALESCE(LOWER(contribution_type) LIKE 'recurring%', FALSE) AS is_recurring
    FROM historic_gifts
    WHERE contribution_id IS NULL
),

all_gifts AS (
    SELECT * FROM paid
    UNION ALL
    SELECT * FROM only_in_history
)

SELECT
    gift.source || '-' || CAST(gift.source_id AS TEXT) AS gift_id,
    gift.source,
    gift.source_id,
    gift.amount,
    UPPER(NULLIF(TRIM(gift.currency), '')) AS currency,
    gift.received_at,
    CAST(gift.received_at AT TIME ZONE $timezone AS DATE) AS date_received,
    gift.campaign_id,
    campaigns.name AS campaign_name,
    CASE WHEN NOT gift.is_anonymous THEN gift.donor_id END AS donor_id,
    CASE WHEN NOT gift.is_anonymous THEN COALESCE(donor.donor_name, gift.written_name) END
        AS donor_name,
    gift.is_anonymous,
    gift.is_recurring
FROM all_gifts AS gift
LEFT JOIN campaigns ON campaigns.id = gift.campaign_id
LEFT JOIN _donors AS donor ON donor.donor_id = gift.donor_id
