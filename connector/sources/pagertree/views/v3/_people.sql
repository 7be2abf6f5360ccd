-- One row per person, by the id that shifts and alerts use.
SELECT id AS person_id, id AS user_id, name AS person_name
FROM users
