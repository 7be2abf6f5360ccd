-- One row per person, by the id that shifts and alerts use.
SELECT account_users.id AS person_id, account_users.user_id, users.name AS person_name
FROM account_users
LEFT JOIN users ON users.id = account_users.user_id
