-- One row per integration.
SELECT
    integrations.id AS integration_id,
    integrations.name AS integration_name,
    integration_types.name AS integration_type
FROM integrations
LEFT JOIN integration_types ON integration_types.id = integrations.integration_type_id
