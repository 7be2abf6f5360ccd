-- One row per person, with the name to show.
SELECT
    id AS donor_id,
    COALESCE(NULLIF(fullname, ''), NULLIF(TRIM(CONCAT(firstname, ' ', lastname)), '')) AS donor_name
FROM people
