"""Many tenants in one process: their memory, their first request, and their fairness."""

import socket
import statistics
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from . import report
from .load import HELLO, Result, Workload, compare, warm_up, wrk
from .process import Server
from .session import ROOT, Session, built, probe

GREETING = HELLO.expected


def make_tenants(session: Session, count: int, write: Callable[[int, Path], object]) -> Path:
    apps = session.folder()
    for number in range(count):
        folder = apps / f"t{number}"
        folder.mkdir()
        (folder / "lanthorn.toml").write_text(f'[app]\nname = "t{number}"\n')
        write(number, folder / "app.wasm")
    return apps


def probes(session: Session, count: int) -> Path:
    component = session.folder() / "app.wasm"
    component.write_bytes((probe("rust") / "app.wasm").read_bytes())
    return make_tenants(session, count, lambda _, file: file.hardlink_to(component))


def of_tenant(number: int) -> Workload:
    return replace(HELLO, headers={"Host": f"t{number}.localhost"})


def visit(server: Server, path: str, count: int, expected: Callable[[int], bytes]) -> float:
    """Asks each tenant once, and returns the median time of an answer in milliseconds."""
    host, port = server.address.split(":")
    times = []
    with socket.create_connection((host, int(port))) as client:
        for number in range(count):
            request = f"GET {path} HTTP/1.1\r\nHost: t{number}.localhost\r\n\r\n".encode()
            answer, end, began = b"", expected(number), time.perf_counter()
            client.sendall(request)
            while not answer.endswith(end):
                chunk = client.recv(4096)
                answer += chunk
                if not chunk or not answer.startswith(b"HTTP/1.1 200"):
                    raise SystemExit(f"t{number} of {server.name} answered {answer!r}")
            times.append(time.perf_counter() - began)
    return statistics.median(times) * 1000


def footprint(title: str, server: Server, count: int) -> None:
    memory = server.memory()
    row = [f"{memory / report.MIB:.0f}", f"{memory / count / 1024:.1f}"]
    row += [f"{server.descriptors():,}", f"{server.mappings():,}"]
    report.table(title, ["Memory, MiB", "KiB a tenant", "Descriptors", "Mappings"], [row])


def first_requests(session: Session, title: str, milliseconds: float) -> None:
    peer = session.wasmtime(reuse=False)
    theirs = visit(peer, HELLO.path, 2000, lambda _: GREETING)
    row = [f"{milliseconds:.2f}", f"{theirs:.2f}", f"{milliseconds / theirs:.1f}"]
    report.table(title, ["First request, ms", "A request to wasmtime serve, ms", "Ratio"], [row])


def settle(server: Server) -> None:
    """Waits until a server has finished the first boots that it does unasked."""

    def ticks() -> int:
        fields = Path(f"/proc/{server.process.pid}/stat").read_text().rpartition(")")[2].split()
        return int(fields[11]) + int(fields[12])

    for _ in range(1800):
        before = ticks()
        time.sleep(1)
        if ticks() - before < 2:
            return
    raise SystemExit(f"{server.name} never came to rest")


def density(session: Session) -> None:
    many = session.lanthorn("10,000 tenants", "--apps", probes(session, 10_000))
    settle(many)
    first = visit(many, HELLO.path, 10_000, lambda _: GREETING)
    footprint("10,000 tenants with one component, after each has answered", many, 10_000)
    first_requests(session, "An unloaded tenant whose code another has loaded", first)
    one = session.lanthorn("1 tenant", "--apps", probes(session, 1))
    report.rates("One tenant's rate", compare(session, of_tenant(0), one, many))


def distinct(session: Session) -> None:
    component = (built(ROOT / "examples/hello") / "app.wasm").read_bytes()

    def greeting(number: int) -> bytes:
        return b"Hello, %05d!" % number

    apps = make_tenants(
        session, 1000, lambda n, file: file.write_bytes(component.replace(GREETING, greeting(n)))
    )
    data = session.data()
    compiling = session.lanthorn("compiling", "--apps", apps, data=data, pinned=False)
    visit(compiling, "/", 1000, greeting)
    settle(compiling)
    compiling.stop()
    server = session.lanthorn("1,000 tenants", "--apps", apps, data=data)
    settle(server)
    first = visit(server, "/", 1000, greeting)
    footprint("1,000 tenants whose components all differ, after each has answered", server, 1000)
    first_requests(session, "An unloaded tenant whose code is cached on disk", first)


@contextmanager
def spinning(server: Server, tenant: str, requests: int) -> Iterator[None]:
    done = threading.Event()

    def spin() -> None:
        while not done.is_set():
            server.fetch("/spin", {"Host": f"{tenant}.localhost"})

    threads = [threading.Thread(target=spin, daemon=True) for _ in range(requests)]
    for thread in threads:
        thread.start()
    time.sleep(0.3)
    yield
    done.set()
    for thread in threads:
        thread.join()


def fairness(session: Session) -> None:
    apps = probes(session, 2)
    # Each spinning request ends at this limit, and is sent again.
    (apps / "t1/lanthorn.toml").write_text('[app]\nname = "t1"\n[limits]\ncpu = "250ms"\n')
    server, work = session.lanthorn("Lanthorn", "--apps", apps), of_tenant(0)
    # A host of its own, since one stays on its guard for a while after tenants have competed.
    calm = session.lanthorn("Lanthorn", "--apps", probes(session, 1))
    warm_up(session, server, work)
    warm_up(session, calm, work)
    alone, beside = [], []
    for _ in range(session.rounds):
        alone.append(wrk(session, calm, work, session.seconds, compare=False))
        with spinning(server, "t1", 8):
            beside.append(wrk(session, server, work, session.seconds, compare=False))
    results = [
        Result("alone", alone, calm.memory()),
        Result("beside eight spinning requests", beside, server.memory()),
    ]
    report.rates("A quiet tenant on one core", results)
