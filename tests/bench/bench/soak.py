"""Good traffic among traps, time-outs, disconnects and deploys: does anything pile up?"""

import re
import socket
import subprocess
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from . import report
from .load import HELLO, wrk
from .process import Server, free_address
from .session import LANTHORN, Session, probe

MANIFEST = '[app]\nname = "{}"\nversion = "{}"\ninstances = "{}"\n'
TIGHT = '[limits]\ncpu = "30ms"\ntimeout = "200ms"\nmemory = "8MiB"\n'
FAULTS = {"/trap": 500, "/fail": 500, "/grow": 500, "/spin": 504, "/sleep/999": 504}


def run(session: Session) -> None:
    admin = free_address()
    host = session.lanthorn("Lanthorn", "--admin", admin)
    component = (probe("rust") / "app.wasm").read_bytes()
    deploys = 0

    def deploy(name: str, mode: str, more: str = "") -> None:
        nonlocal deploys
        deploys += 1
        app = session.scratch / name
        app.mkdir(exist_ok=True)
        (app / "app.wasm").write_bytes(component)
        (app / "lanthorn.toml").write_text(MANIFEST.format(name, deploys, mode) + more)
        command = [str(LANTHORN), "deploy", str(app), "--admin", f"http://{admin}"]
        subprocess.run(command, check=True, capture_output=True)

    def fail() -> None:
        for path, status in FAULTS.items():
            # On a busy core, a guest may run out of time before it runs out of memory.
            if host.fetch(path, {"Host": "bad.localhost"})[0] not in (status, 504):
                raise SystemExit(f"{path} did not fail as it should")

    def leave() -> None:
        for start in ("GET /events", "GET /bytes/99999999", "POST /echo"):
            with socket.create_connection(("127.0.0.1", int(host.address.split(":")[1]))) as client:
                head = f"{start} HTTP/1.1\r\nHost: good.localhost\r\nContent-Length: 999999\r\n\r\n"
                client.sendall(head.encode())
                time.sleep(0.02)

    def redeploy() -> None:
        # A snapshot has descriptors of its own, so each round ends with the same modes.
        for mode in ("snapshot", "warm"):
            deploy("good", mode)
            deploy("bad", mode, TIGHT)

    def repeat(nuisance: Callable[[], None], done: threading.Event) -> None:
        while not done.is_set():
            nuisance()

    redeploy()
    good, served, rows = replace(HELLO, headers={"Host": "good.localhost"}), 0, []
    for _ in range(session.rounds):
        done = threading.Event()
        with ThreadPoolExecutor(3) as threads:
            nuisances = [threads.submit(repeat, it, done) for it in (fail, leave, redeploy)]
            try:
                served += wrk(session, host, good, 4 * session.seconds, compare=True).requests
            finally:
                done.set()
        for nuisance in nuisances:
            nuisance.result()
        time.sleep(2)
        rows.append([f"{served:,}", f"{deploys}", *levels(host, replace(host, address=admin))])
    header = ["Good requests, all right", "Deploys", "Memory, MiB", "Descriptors", "Tasks"]
    report.table("A soak, at rest after each round", header, rows)


def levels(host: Server, admin: Server) -> list[str]:
    metrics = admin.fetch("/metrics", Session.OPERATOR)[1].decode()
    tasks = re.findall(r"(?m)^lanthorn_tasks (\d+)", metrics)
    return [f"{host.memory() / report.MIB:.1f}", f"{host.descriptors()}", *tasks]
