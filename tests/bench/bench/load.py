"""Puts servers under load in alternation, and checks what they answer."""

import json
import statistics
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .process import Server
from .session import Session


@dataclass(frozen=True)
class Workload:
    title: str
    path: str
    expected: bytes
    method: str = "GET"
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)
    connections: int = 32


HELLO = Workload("Hello world", "/hello", b"Hello, World!")


@dataclass(frozen=True)
class Run:
    requests: int
    rate: float
    p99: float
    """In milliseconds."""
    size: float
    """The mean bytes of an answer, head and all."""


@dataclass
class Result:
    name: str
    runs: list[Run]
    memory: int

    @property
    def rate(self) -> float:
        return statistics.median(run.rate for run in self.runs)

    @property
    def spread(self) -> float:
        """Half the range of the rates, as a share of their median."""
        rates = [run.rate for run in self.runs]
        return (max(rates) - min(rates)) / 2 / self.rate

    def ratio_to(self, other: "Result") -> float:
        """The median of each round's ratio, which a slow spell of the machine moves least."""
        pairs = zip(self.runs, other.runs, strict=True)
        return statistics.median(own.rate / theirs.rate for own, theirs in pairs)

    @property
    def p99(self) -> float:
        return statistics.median(run.p99 for run in self.runs)


def wrk(session: Session, server: Server, work: Workload, seconds: int, *, compare: bool) -> Run:
    """One run. With `compare`, wrk reads each body in Lua, which slows it down."""
    body, expected = session.scratch / "body", session.scratch / "expected"
    body.write_bytes(work.body)
    expected.write_bytes(work.expected)
    command: list[str | Path] = ["wrk", "-t1", f"-c{work.connections}", f"-d{seconds}s"]
    command += [f"-H{name}: {value}" for name, value in work.headers.items()]
    command += ["--timeout=20s", "-s", Path(__file__).with_name("wrk.lua")]
    command += [f"{server.scheme}://{server.address}{work.path}", "--", work.method, body]
    output = subprocess.check_output(command + [expected] * compare, text=True)
    summary = json.loads(output.splitlines()[-1])
    if summary["failed"] or not summary["requests"]:
        log = server.log.read_text()[-2000:]
        raise SystemExit(f"{server.name} answered {work.path} wrongly: {summary}\n{log}")
    requests = summary["requests"]
    rate = requests / summary["microseconds"] * 1e6
    return Run(requests, rate, summary["p99"] / 1000, summary["bytes"] / requests)


def warm_up(session: Session, server: Server, work: Workload) -> Run:
    """Waits out the first answer, which may have to compile, and then checks a second's worth."""
    server.fetch(work.path, work.headers, work.body)
    return wrk(session, server, work, 1, compare=True)


def alternate(session: Session, entries: Sequence[tuple[Server, Workload]]) -> list[Result]:
    """Runs each entry once a round, so that a slow spell of the machine touches all alike."""
    sizes = [warm_up(session, server, work).size for server, work in entries]
    runs: list[list[Run]] = [[] for _ in entries]
    for _ in range(session.rounds):
        for (server, work), size, own in zip(entries, sizes, runs, strict=True):
            own.append(wrk(session, server, work, session.seconds, compare=False))
            # Answers that were half read when a run ended count as bytes and not as requests.
            if abs(own[-1].size / size - 1) > 0.05:
                raise SystemExit(f"{server.name}'s answers to {work.path} changed in size")
    servers = (server for server, _ in entries)
    return [Result(s.name, own, s.memory()) for s, own in zip(servers, runs, strict=True)]


def compare(session: Session, work: Workload, *servers: Server) -> list[Result]:
    return alternate(session, [(server, work) for server in servers])
