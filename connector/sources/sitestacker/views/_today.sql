-- One row. CURRENT_DATE would follow the session's time zone.
SELECT CAST(CURRENT_TIMESTAMP AT TIME ZONE $timezone AS DATE) AS today
