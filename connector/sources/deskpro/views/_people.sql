-- One row per person that `people` or `agents` has.
SELECT
    COALESCE(people.id, agents.id) AS person_id,
    COALESCE(
        NULLIF(people.name, ''),
        NULLIF(people.display_name, ''),
        NULLIF(agents.name, ''),
        NULLIF(agents.display_name, '')
    ) AS name,
    (agents.id IS NOT NULL OR people.is_agent) AS is_agent,
    people.was_agent,
    people.is_deleted
FROM people
FULL JOIN agents ON agents.id = people.id
