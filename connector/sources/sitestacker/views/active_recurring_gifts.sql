-- One row per standing gift that is still being charged.
-- needs: recurrings, recurring_schedules
WITH active_schedules AS (
    SELECT
        schedule.id,
        schedule.currency,
        schedule.recurring_period,
        COALESCE(NULLIF(schedule.recurring_interval, 0), 1) AS recurring_interval,
        schedule.recurring_start_date,
        schedule.next_run_date,
        CASE
            WHEN LOWER(schedule.recurring_period) IN ('day', 'days', 'daily') THEN 365
            WHEN LOWER(schedule.recurring_period) IN ('week', 'weeks', 'weekly') THEN 52
            WHEN LOWER(schedule.recurring_period) IN ('month', 'months', 'monthly') THEN 12
            WHEN LOWER(schedule.recurring_period) IN ('quarter', 'quarters', 'quarterly') THEN 4
            WHEN LOWER(schedule.recurring_period) IN ('year', 'years', 'yearly', 'annually') THEN 1
        END AS periods_a_year
    FROM recurring_schedules AS schedule
    CROSS JOIN _today
    WHERE schedule.active
        AND NOT COALESCE(schedule.archived, FALSE)
        AND COALESCE(schedule.recurring_end_date, _today.today) >= _today.today
)

SELECT
    gift.id AS recurring_id,
    gift.campaign_id,
    campaigns.name AS campaign_name,
    CASE WHEN NOT COALESCE(gift.is_anonymous, FALSE) THEN gift.person_id END AS donor_id,
    CASE WHEN NOT COALESCE(gift.is_anonymous, FALSE) THEN donor.donor_name END AS donor_name,
    UPPER(NULLIF(TRIM(COALESCE(schedule.currency, gift.currency)), '')) AS currency,
    gift.amount,
    schedule.recurring_period,
    schedule.recurring_interval,
    schedule.recurring_start_date,
    schedule.next_run_date,
    CAST(
        gift.amount * schedule.periods_a_year / (12 * schedule.recurring_interval) AS DECIMAL(38, 4)
    ) AS monthly_amount,
    CAST(gift.amount * schedule.periods_a_year / schedule.recurring_interval AS DECIMAL(38, 4))
        AS annual_amount
FROM recurrings AS gift
JOIN active_schedules AS schedule ON schedule.id = gift.recurring_batch_id
LEFT JOIN campaigns ON campaigns.id = gift.campaign_id
LEFT JOIN _donors AS donor ON donor.donor_id = gift.person_id
