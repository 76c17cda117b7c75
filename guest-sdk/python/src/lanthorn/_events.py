"""Listeners and behaviors, on the application or on any other object."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeVar, overload

from . import _host, _ids, _json, _table
from ._callback import Callback
from ._host import events
from ._ids import id_of, known_as
from ._parameters import misuse, parameters_of

E = TypeVar("E")
F = TypeVar("F", bound=Callable[..., Any])


class Propagation(Enum):
    """What a listener may return. Anything but `STOP` lets the next listener run."""

    CONTINUE = "continue"
    STOP = "stop"


_targets = itertools.count()


@known_as("events")
class Events:
    """The listeners and behaviors of one object. Injected, it is the application's own.

    An event is an object of any class. To give an object its own, keep an `Events()` in it.
    """

    def __init__(self) -> None:
        self._target = next(_targets) % 2**32
        self._is_known = False
        # They are kept here and not in the table, so that they go when their object does.
        self._listeners: dict[int, tuple[Callable[..., object], str, Callback]] = {}
        self._behaviors: dict[str, Callable[..., Any]] = {}

    def __del__(self) -> None:
        if self._is_known and _host.live:
            events.release(self._target)

    @overload
    def listen(self, listener: F, /, *, event: type | None = None, priority: int = 0) -> F: ...
    @overload
    def listen(self, /, *, event: type | None = None, priority: int = 0) -> Callable[[F], F]: ...
    def listen(
        self, listener: F | None = None, /, *, event: type | None = None, priority: int = 0
    ) -> F | Callable[[F], F]:
        """Adds a listener for `event`, which defaults to the class of its first parameter.

        Its other arguments are injected. A higher priority runs first; ties run in the order added.
        """
        if listener is None:
            return lambda function: self.listen(function, event=event, priority=priority)
        if event is None:
            first = parameters_of(listener)[:1]
            if not first or not first[0].is_annotated:
                raise misuse(
                    listener, "must take its event first, with its class; or pass `event=`"
                )
            event = first[0].type
        name, callback = id_of(event), Callback(listener, subject=event)
        rank = _host.integer(priority, 32, signed=True)
        self._listeners[callback.number] = listener, name, callback
        self._is_known = True
        _host.when_live(lambda: events.listen(self._target, name, rank, callback.handler()))
        return listener

    def unlisten(self, listener: Callable[..., object]) -> None:
        """Removes a listener, if it is there."""
        found = [(key, entry[1]) for key, entry in self._listeners.items() if entry[0] == listener]

        def unlisten() -> None:
            for number, name in found:
                events.unlisten(self._target, name, number)
                del self._listeners[number]

        _host.when_live(unlisten)

    def trigger(self, event: E) -> E:
        """Runs the event's listeners until one stops it, and returns it as they left it."""
        if self._listeners:
            numbers = events.listeners(self._target, id_of(type(event)))
            for callback in [self._listeners[number][2] for number in numbers]:
                outcome = callback.run(event)
                if outcome is False or outcome is Propagation.STOP:
                    break
        return event

    def attach(self, name: str, behavior: Callable[..., object]) -> None:
        """Attaches a named function, in place of any of that name."""
        number = _table.next_number()
        self._behaviors[name] = behavior
        self._is_known = True
        _host.when_live(lambda: events.attach(self._target, name, number))

    def detach(self, name: str) -> None:
        """Detaches a named function, if there is one."""
        self._behaviors.pop(name, None)
        _host.when_live(lambda: events.detach(self._target, name))

    def call(self, name: str, /, *arguments: object, **keywords: object) -> Any:
        """Calls a named function. One that is not attached is an `Error` that names it."""
        events.behavior(self._target, name)
        return self._behaviors[name](*arguments, **keywords)


# The first to be made, so it has the number 0, by which the host knows the application.
of_app = Events()
_ids.builtins["events"] = lambda: of_app


@known_as("bootstrapped")
@dataclass
class Bootstrapped:
    """The kernel event at the end of the boot."""

    mode: str


@known_as("serving")
@dataclass
class Serving:
    """The kernel event before a dispatcher is looked for."""

    mode: str


@known_as("dispatcher-found")
@dataclass
class DispatcherFound:
    """The kernel event when a dispatcher can serve."""

    mode: str
    dispatcher: str


@known_as("dispatcher-not-found")
@dataclass
class DispatcherNotFound:
    """The kernel event when none of the dispatchers that were asked can serve."""

    mode: str
    asked: list[str]


@known_as("finalizing")
@dataclass
class Finalizing:
    """The kernel event after `on_finish`, before the finalizers."""

    mode: str


_KERNEL_EVENTS: dict[str, Any] = {
    id_of(cls): cls
    for cls in (Bootstrapped, Serving, DispatcherFound, DispatcherNotFound, Finalizing)
}


def emit(name: str, json: str) -> None:
    """Triggers a kernel event. Events and fields of a later host are passed over."""
    if cls := _KERNEL_EVENTS.get(name):
        data = _json.loads(json)
        of_app.trigger(cls(*(data[field.name] for field in dataclasses.fields(cls))))
