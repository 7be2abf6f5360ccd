"""Only fetches and parses every alert, one page after another, and stores nothing."""

import sys

import httpx
import orjson


def main(url, key, expected):
    count, more = 0, True
    with httpx.Client(headers={"Authorization": f"Bearer {key}"}, trust_env=False) as client:
        while more:
            page = orjson.loads(client.get(f"{url}/alerts?limit=100&offset={count}").content)
            count, more = count + len(page["data"]), page["has_more"]
    assert count == int(expected)


if __name__ == "__main__":
    main(*sys.argv[1:])
