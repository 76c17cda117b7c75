"""What only Python has, for `tests/tests/e2e/python.rs`. Other ports of the tour leave it out."""

import importlib
import logging
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from enum import Enum
from pathlib import Path
from typing import Annotated, Literal

from lanthorn import (
    App,
    Depends,
    Events,
    EventSourceResponse,
    Group,
    Header,
    Http,
    HTTPException,
    Json,
    KeyValue,
    Request,
    Response,
    ServerSentEvent,
    Sql,
    Upload,
)

idioms = Group("/python")
commands = Group()


def register(app: App) -> None:
    app.include(idioms)
    app.include(commands)


class Size(Enum):
    SMALL = "small"
    LARGE = "large"


@dataclass
class Line:
    size: Size
    count: int = 1


@dataclass
class Order:
    due: date
    lines: list[Line] = field(default_factory=list)
    note: str | None = None


@idioms.post("/orders", status_code=201)
def order(order: Json[Order]) -> Order:
    return order


@idioms.get("/search/{shelf}")
def search(
    shelf: str, tag: list[str], *, page: int = 1, sort: Literal["new", "old"] = "new"
) -> list[object]:
    return [shelf, tag, page, sort]


def signed_in(team: str, x_user: Header[str | None]) -> str:
    if x_user is None:
        raise HTTPException(401)
    return f"{x_user} of {team}"


@idioms.get("/teams/{team}/me")
def me(user: Annotated[str, Depends(signed_in)]) -> str:
    return user


@idioms.post("/photos")
def upload(photo: Upload) -> list[object]:
    return [photo.file_name, photo.content.decode()]


@idioms.get("/events")
def events() -> Response:
    return EventSourceResponse(["plain", ServerSentEvent({"n": 1}, event="tick", id="7")])


@idioms.get("/encode/{encoding}")
def encode(encoding: str, text: str) -> str:
    return text.encode(encoding).hex()


@idioms.get("/import/{module}")
def import_late(module: str) -> str:
    return importlib.import_module(module).__name__


@idioms.put("/file")
def keep(request: Request) -> str:
    Path("/storage/kept.txt").write_text(request.text())
    with open("storage/kept.txt") as file:
        return file.read()


@idioms.get("/say/{name}")
def say(name: str) -> None:
    print("printed", os.environ[name])
    print("complained", os.environ[name], file=sys.stderr)
    logging.getLogger(__name__).warning("logged %s", os.environ[name])


@idioms.get("/mistake")
def mistake(request: Request, store: KeyValue) -> bytes | None:
    return store.get(request.json())


@idioms.get("/keys")
def keys(store: KeyValue) -> list[object]:
    store.set_json("python-b", {"n": 1}, ttl=3600)
    swapped = [store.compare_and_swap("python-a", None, "x") for _ in range(2)]
    return [swapped, list(store.keys("python-")), store.get_json("python-b")]


@idioms.get("/stopped")
def stopped() -> int:
    def stop(line: Line) -> bool:
        line.count += 1
        return False

    events = Events()
    events.listen(stop)
    events.listen(stop)
    return events.trigger(Line(Size.SMALL)).count


@idioms.get("/rows")
def rows(sql: Sql) -> list[Line]:
    return sql.query_as(Line, "SELECT ? AS size, ? AS count", "large", 3)


@idioms.get("/relay")
def relay(url: str, http: Http) -> str:
    return http.post(url, params={"q": "a b"}, json=[1], timeout=60).raise_for_status().text


@dataclass
class Word:
    """Has the two methods by which the SDK knows a message of the `protobuf` package."""

    text: str

    @classmethod
    def FromString(cls, data: bytes) -> "Word":
        return cls(data.decode())

    def SerializeToString(self) -> bytes:
        return self.text.encode()


@commands.grpc("python.Words/Spell")
def spell(word: Word) -> Iterator[Word]:
    yield from map(Word, word.text)


@commands.command("add {numbers*} {--exit-with=0}")
def add(numbers: list[int], exit_with: int) -> None:
    print(sum(numbers))
    sys.exit(exit_with)
