-- One row per integration.
SELECT id AS integration_id, name AS integration_name, type AS integration_type
FROM integrations
