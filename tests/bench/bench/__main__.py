"""Runs the suites that are named, or all of them."""

import argparse
import os
import signal
import sys
import tempfile
from pathlib import Path

from . import fleet, growth, languages, soak, speed, stores, tenants, transport
from .session import Session

SUITES = {
    "hello": speed.hello,
    "workloads": speed.workloads,
    "scaling": speed.scaling,
    "limits": speed.limits,
    "endurance": speed.endurance,
    "transport": transport.run,
    "languages": languages.run,
    "growth": growth.run,
    "soak": soak.run,
    "stores": stores.run,
    "density": tenants.density,
    "distinct": tenants.distinct,
    "fairness": tenants.fairness,
    "fleet": fleet.run,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="tests/bench/run", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument("--seconds", type=int, default=1, help="the length of one run")
    parser.add_argument("--rounds", type=int, default=15, help="how often each server runs")
    parser.add_argument("--chart", type=Path, help="where `hello` draws its SVG")
    options = parser.parse_args()
    for name in set(options.suites) - set(SUITES):
        parser.error(f"there is no suite `{name}`; choose from {', '.join(SUITES)}")
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        parser.error("the benchmarks need one core for the server and one for the load")
    # So that the servers are stopped then too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    os.environ["LANTHORN_TOKEN"] = Session.TOKEN
    # The load generators inherit this core.
    os.sched_setaffinity(0, {cores[-1]})
    for name in options.suites or SUITES:
        with tempfile.TemporaryDirectory(prefix="lanthorn-bench-") as scratch:
            session = Session(Path(scratch), cores, options.seconds, options.rounds, options.chart)
            with session.servers:
                SUITES[name](session)


main()
