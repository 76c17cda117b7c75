"""JSON, and the named options and durations that the host reads from it."""

import dataclasses
import itertools
import json
import math
import re
from collections.abc import Mapping, Set
from datetime import date, time, timedelta
from decimal import Decimal
from enum import Enum
from typing import Any, NoReturn, TypeAlias
from uuid import UUID

from . import _host

Duration: TypeAlias = float | timedelta
"""A length of time. A number is in seconds."""

Period: TypeAlias = Duration | str
"""A length of time, which may also be text such as "30s" or "5m"."""


def _simplify(value: Any) -> object:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, UUID | Decimal):
        return str(value)
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Set):
        return list(value)
    raise TypeError(f"a {type(value).__name__} cannot be JSON; use a dict, a list or a dataclass")


def _refuse(constant: str) -> NoReturn:
    raise ValueError(f"{constant} is not JSON")


dumps = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=_simplify
).encode
_decode = json.JSONDecoder(parse_constant=_refuse).decode

_MAX_DEPTH = 128
_NOT_BRACKETS = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?|[^"\[\]{}]++', re.DOTALL)
_STEPS = {"[": 1, "{": 1, "]": -1, "}": -1}


def loads(text: str) -> Any:
    """Reads JSON. Deep nesting is a `ValueError`, since the parser would trap on it."""
    if text.count("[") + text.count("{") > _MAX_DEPTH:
        steps = map(_STEPS.__getitem__, _NOT_BRACKETS.sub("", text))
        if max(itertools.accumulate(steps), default=0) > _MAX_DEPTH:
            raise ValueError(f"it is nested too deeply; the limit is {_MAX_DEPTH} levels")
    return _decode(text)


def options(**named: object) -> str:
    """Named options as the host reads them. Those that are `None` keep the host's default."""
    given = {name.replace("_", "-"): value for name, value in named.items() if value is not None}
    return dumps(given) if given else ""


def milliseconds(duration: Duration, bits: int) -> int:
    """A duration in whole milliseconds, rounded up."""
    seconds = duration.total_seconds() if isinstance(duration, timedelta) else duration
    if not isinstance(seconds, int | float):
        raise TypeError(f"this duration must be seconds or a timedelta, not {duration!r}")
    return _host.integer(math.ceil(seconds * 1000), bits)
