"""One app's speed, beside the peers and beside itself."""

from dataclasses import replace

from . import report
from .load import HELLO, Workload, alternate, compare, warm_up, wrk
from .session import Session, framework, probe

ITEMS = (f'<li><a href="/posts/{n}">Post {n} &amp; more</a></li>' for n in range(1, 21))
POSTS = f"<!doctype html><title>Posts</title><ul>{''.join(ITEMS)}</ul>".encode()
MEBIBYTE = bytes(range(256)) * 4096

JSON = Workload(
    "JSON with a parameter, three middleware and three services",
    "/api/users/7",
    b'{"id":7,"name":"user-7","plan":"pro"}',
    headers={"authorization": "Bearer bench"},
)
PAGE = Workload("A page rendered from 20 rows of SQL", "/page", POSTS)
CACHED = Workload("The same page, cached", "/cached", POSTS)
ECHO = Workload("A 1 MiB echo", "/echo", MEBIBYTE, "POST", MEBIBYTE, connections=4)
WAITING = Workload("200 requests that each wait 50 ms", "/sleep/50", b"slept", connections=200)

LANGUAGES = {"rust": "Rust", "js": "JavaScript", "python": "Python"}


def hello(session: Session) -> None:
    servers = [session.hyper()]
    servers += [
        session.lanthorn(f"Lanthorn, {name}, {mode}", probe(language), "--instances", mode)
        for mode in ("warm", "snapshot")
        for language, name in LANGUAGES.items()
    ]
    servers += [session.lanthorn("Lanthorn, Rust, fresh", probe("rust"), "--instances", "fresh")]
    servers += [session.wasmtime(reuse=True), session.wasmtime(reuse=False), session.workerd()]
    results = compare(session, HELLO, *servers)
    report.rates(HELLO.title, results)
    peers = [result for result in results if not result.name.startswith("Lanthorn")]
    rows = (
        [own.name, *(f"{own.ratio_to(peer):.2f}x" for peer in peers)]
        for own in results
        if own not in peers
    )
    report.table("As a multiple of each peer", ["", *(peer.name for peer in peers)], rows)
    if session.chart:
        session.chart.write_text(
            report.chart("Hello world, requests a second on one core", results)
        )


def workloads(session: Session) -> None:
    own, hyper, workerd = (
        session.lanthorn("Lanthorn", framework()),
        session.hyper(),
        session.workerd(),
    )
    everyone = [own, hyper, session.wasmtime(reuse=True), workerd]
    for work, servers in [
        (JSON, everyone),
        (PAGE, [own, hyper, workerd]),
        (CACHED, [own, workerd]),
        (ECHO, everyone),
        (WAITING, everyone),
    ]:
        report.rates(work.title, compare(session, work, *servers))


def scaling(session: Session) -> None:
    app = framework()
    small = session.lanthorn("hello world", app)
    large = session.lanthorn(
        "with 1,000 routes and 100 bindings", app, "--env=ROUTES=1000", "--env=BINDINGS=100"
    )
    entries = [(small, HELLO), (large, HELLO), (replace(small, name="the JSON route"), JSON)]
    report.rates("What the framework costs", alternate(session, entries))

    snapshots = [
        session.lanthorn(f"a boot of {ms} ms", app, "--instances=snapshot", f"--env=BOOT_MS={ms}")
        for ms in (0, 100)
    ]
    report.rates("Snapshots", compare(session, HELLO, *snapshots))


def limits(session: Session) -> None:
    """Limits cannot be switched off, so these are set beside ones that no request could reach."""
    servers = []
    for name, cpu, timeout in [("out of reach", "1h", "1h"), ("100 ms and 1 s", "100ms", "1s")]:
        app = session.folder()
        (app / "app.wasm").write_bytes((probe("rust") / "app.wasm").read_bytes())
        manifest = f'[app]\nname = "probe"\n[limits]\ncpu = "{cpu}"\ntimeout = "{timeout}"\n'
        (app / "lanthorn.toml").write_text(manifest)
        servers.append(session.lanthorn(name, app))
    report.rates("Limits on CPU and time", compare(session, HELLO, *servers))


def endurance(session: Session) -> None:
    rows = []
    for language, name in LANGUAGES.items():
        server = session.lanthorn(name, probe(language))
        served, memory = warm_up(session, server, HELLO).requests, []
        for mark in (100_000, 500_000, 1_000_000):
            while served < mark:
                served += wrk(session, server, HELLO, 1, compare=False).requests
            memory.append(f"{server.memory() / report.MIB:.1f}")
        rows.append([name, *memory])
    report.table("Memory in MiB, by requests served", ["", "100,000", "500,000", "1,000,000"], rows)
