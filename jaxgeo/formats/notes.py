"""What readers say as they work: where each thing came from, and what they doubt."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

from jaxgeo.errors import Doubt


class Reading(NamedTuple):
    """In `file`, `source` gave `what`. `note` tells what was left out, converted or extended."""

    file: str
    what: str
    source: str
    note: str


_Listeners = ContextVar[tuple[list[Any], ...]]
_readings: _Listeners = ContextVar("readings", default=())
_doubts: _Listeners = ContextVar("doubts", default=())


def recorded() -> AbstractContextManager[list[Reading]]:
    """A list that fills with the readings of whatever is loaded inside the block."""
    return _listening(_readings)


def doubted() -> AbstractContextManager[list[str]]:
    """A list that fills with the warnings of whatever is read inside the block."""
    return _listening(_doubts)


def record(path: Path, what: str, source: str, *notes: str) -> None:
    _tell(_readings, Reading(path.name, what, source, "; ".join(filter(None, notes))))


def doubt(path: Path, message: str) -> None:
    _tell(_doubts, Doubt(f"{path}: {message}", "file"))


@contextmanager
def _listening(listeners: _Listeners) -> Iterator[list[Any]]:
    heard: list[Any] = []
    token = listeners.set((*listeners.get(), heard))
    try:
        yield heard
    finally:
        listeners.reset(token)


def _tell(listeners: _Listeners, item: Any) -> None:
    for heard in listeners.get():
        if item not in heard:
            heard.append(item)
