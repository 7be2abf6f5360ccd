"""`make bench`, or `python -m tests.benchmarks [CASE...] [--repeats N]`. Prints Markdown."""

import argparse
import os
import platform
import sys
import tempfile
from functools import partial
from importlib.metadata import version
from pathlib import Path

import psutil

from tests.benchmarks.harness import CONNECTOR, Folder, alternate, measure, sandbox, script

ALERTS = {"streams": ["alerts"]}
ALERT_COLUMNS = "id, title, status, description, epoch_ms(created_at), epoch_ms(updated_at)"
LATENCY = 0.1


def show(work, result, target="", met=None):
    verdict = {None: "", True: "met", False: "**missed**"}[met]
    print(f"| {work} | {result} | {target} | {verdict} |", flush=True)


def show_speedup(work, ours, other, name, target):
    ratio = other.seconds / ours.seconds
    result = f"{ours.seconds:.1f} s; {name} {other.seconds:.1f} s; {ratio:.1f} times as fast"
    show(work, result, f"{target} times", ratio >= target)


def show_requests(work, ours, pages):
    ratio = ours.requests / pages
    show(work, f"{ours.requests:,.0f}; {ratio:.2f} a page", "1.1 a page", ratio <= 1.1)


def against_peer(root, repeats, source, rows, *more, **settings):
    ours, theirs = Folder(root / "ours"), Folder(root / "peer")
    first_sync = partial(ours.first_sync, source, **ALERTS, **settings)
    medians = alternate(repeats, first_sync, partial(theirs.peer, source), *more)
    if len({each.checksum("alerts", ALERT_COLUMNS, rows) for each in (ours, theirs)}) != 1:
        sys.exit("the product and the peer loaded different rows")
    return medians


def first_sync(root, repeats):
    rows = 200_000
    with sandbox("pagertree", alerts=rows) as source:
        fetch = partial(measure, script("floor", source, rows), source)
        ours, peer, floor = against_peer(root, repeats, source, rows, fetch)
    show_speedup("First sync of 200,000 alerts", ours, peer, "peer", 3)
    show("Only fetching and parsing them", f"{floor.seconds:.1f} s")
    show("The sandbox's CPU time during our sync", f"{ours.sandbox_cpu:.1f} s")
    show_requests("Requests for them", ours, rows / 100)
    memory = f"{ours.megabytes:.0f} MB; peer {peer.megabytes:.0f} MB"
    show("Peak memory for them", memory, "700 MB", ours.megabytes < 700)


def latency(root, repeats):
    rows = 30_000
    with sandbox("pagertree", LATENCY, alerts=rows) as source:
        ours, peer = against_peer(root, repeats, source, rows, concurrency=8)
    show_speedup("30,000 alerts at 100 ms, `concurrency = 8`", ours, peer, "peer", 4)
    show_requests("Requests for them", ours, rows / 100)
    for kind, stream, page, size in (
        ("sitestacker", "contributions", 100, {"people": 500, "contributions": rows}),
        ("deskpro", "tickets", 200, {"tickets": rows}),
    ):
        folders = {count: Folder(root / str(count)) for count in (8, 1)}
        with sandbox(kind, LATENCY, **size) as source:
            runs = [
                partial(folder.first_sync, source, streams=[stream], concurrency=count)
                for count, folder in folders.items()
            ]
            many, one = alternate(repeats, *runs)
        if len({folder.checksum(stream, "_row_hash", rows) for folder in folders.values()}) != 1:
            sys.exit(f"the two loads of {stream} differ")
        show_speedup(f"30,000 {stream} likewise", many, one, "`concurrency = 1`", 4)
        show_requests("Requests for them", many, rows / page)
        show("The sandbox's CPU time for them", f"{many.sandbox_cpu:.1f} s")


def children(root, repeats):
    tickets, folder = 3000, Folder(root)
    with sandbox("deskpro", tickets=tickets) as source:
        alone = folder.first_sync(source, streams=["tickets"])
        both = folder.first_sync(source, streams=["tickets", "ticket_messages"])
    calls = both.requests - alone.requests
    result = f"{calls} calls; one per {tickets / calls:.0f} tickets"
    show("Messages of 3,000 tickets", result, "one per 20", calls * 20 <= tickets)


def idle(root, repeats):
    folder = Folder(root)
    with (
        sandbox("deskpro", tickets=3000) as support,
        sandbox("pagertree", alerts=20_000) as oncall,
        sandbox("sitestacker", people=500) as giving,
    ):
        sync = partial(folder.sync, {"support": support, "oncall": oncall, "giving": giving})
        folder.empty()
        sync()
        (again,) = alternate(repeats, sync)
    result = f"{again.requests:.0f} requests; {again.seconds:.1f} s"
    met = again.requests <= 80 and again.seconds <= 8
    show("Nothing changed, three sources, every stream", result, "80 requests, 8 s", met)


def scale(root, repeats):
    huge, large, small = (Folder(root / name) for name in ("huge", "large", "small"))
    with (
        sandbox("pagertree", alerts=2_000_000) as of_huge,
        sandbox("pagertree", alerts=200_000) as of_large,
        sandbox("pagertree", alerts=20_000) as of_small,
    ):
        ten, one = alternate(
            repeats,
            partial(huge.first_sync, of_huge, **ALERTS),
            partial(large.first_sync, of_large, **ALERTS),
        )
        huge.checksum("alerts", "id", 2_000_000)
        ratio = ten.seconds / one.seconds
        result = f"{ten.seconds:.0f} s; {ratio:.1f} times that of 200,000"
        show("First sync of 2,000,000 alerts", result, "11 times", ratio <= 11)
        show("Peak memory for them", f"{ten.megabytes:.0f} MB", "700 MB", ten.megabytes < 700)

        def after_edits(folder, source):
            source.tell("edit")
            return folder.sync({"src": source}, sweep_every="52w", **ALERTS)

        small.first_sync(of_small, **ALERTS)
        into_huge, into_small = alternate(
            repeats, partial(after_edits, huge, of_huge), partial(after_edits, small, of_small)
        )
    ratio = into_huge.seconds / into_small.seconds
    result = f"{into_huge.seconds:.1f} s; {ratio:.2f} times that into 20,000"
    show("100 changes into 2,000,000 rows", result, "1.5 times", ratio <= 1.5)


def start_up(root, repeats):
    (shown,) = alternate(3 * repeats, partial(measure, [CONNECTOR, "--help"]))
    show("`connector --help`", f"{shown.seconds:.2f} s", "0.3 s", shown.seconds < 0.3)


def main():
    cases = {c.__name__: c for c in (first_sync, latency, children, idle, scale, start_up)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=", ".join(cases))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(cases):
        parser.error(f"no such case: {', '.join(unknown)}")
    print(
        f"{os.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB, "
        f"{platform.system()} {platform.machine()}, Python {platform.python_version()}, "
        f"dlt {version('dlt')}, DuckDB {version('duckdb')}. Medians of {options.repeats}.\n"
    )
    print("| Work | Measured | Target | |\n|---|---|---|---|")
    for name in options.cases or cases:
        with tempfile.TemporaryDirectory() as root:
            cases[name](Path(root) / name, options.repeats)


main()
