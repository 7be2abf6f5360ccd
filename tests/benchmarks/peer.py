"""dlt's rest_api source at its best: merge, incremental, flat tables and Parquet."""

import sys

import dlt
from dlt.sources.rest_api import rest_api_source


def main(url, key, folder):
    alerts = {
        "name": "alerts",
        "primary_key": "id",
        "write_disposition": "merge",
        "max_table_nesting": 0,
        "endpoint": {
            "path": "alerts",
            "data_selector": "data",
            "paginator": {"type": "offset", "limit": 100, "total_path": "total_count"},
            "params": {"updated_at": "{incremental.start_value}", "ops": "updated_at:gte"},
            "incremental": {"cursor_path": "updated_at", "initial_value": "2000-01-01T00:00:00Z"},
        },
    }
    client = {"base_url": f"{url}/", "auth": {"type": "bearer", "token": key}}
    pipeline = dlt.pipeline(
        "peer",
        f"{folder}/pipelines",
        destination=dlt.destinations.duckdb(f"{folder}/warehouse.duckdb"),
        dataset_name="src",
    )
    pipeline.run(
        rest_api_source({"client": client, "resources": [alerts]}), loader_file_format="parquet"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
