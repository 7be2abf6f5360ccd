"""A sandbox in a process of its own. Prints its settings, then answers commands on stdin."""

import gc
import json
import random
import sys
import time
from dataclasses import replace

from connector.sandbox.deskpro import Deskpro
from connector.sandbox.pagertree import PagerTreeV4
from connector.sandbox.sitestacker import SiteStacker

FAKES = {"deskpro": Deskpro, "pagertree": PagerTreeV4, "sitestacker": SiteStacker}


def replaying(fake):
    """Its nested records take longer to render than to load, so each page is rendered once."""
    replies = {}

    def reply(request):
        page = (request.path, request.query)
        if page not in replies:
            made = fake.answer(request)
            replies[page] = replace(made, body=made.encoded())
        return replies[page]

    return reply


def main(kind, size, latency):
    fake = FAKES[kind](**json.loads(size))
    fake.latency, fake.quota = float(latency), None
    if kind == "sitestacker":
        fake.hooks.append(replaying(fake))
    gc.freeze()
    choice = random.Random(1)
    with fake:
        print(json.dumps(fake.settings()), flush=True)
        for command in sys.stdin:
            if command.startswith("edit"):
                for alert in choice.sample(fake.records("alerts"), 100):
                    fake.edit("alerts", alert["id"], title=f"Edited {choice.random()}")
            print(json.dumps([len(fake.requests), time.process_time()]), flush=True)
            fake.requests.clear()


if __name__ == "__main__":
    main(*sys.argv[1:])
