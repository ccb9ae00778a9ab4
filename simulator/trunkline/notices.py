"""Gathers the warnings that readers log, so that they can be kept with what was read."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_held: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)


def _passes(record: logging.LogRecord) -> bool:
    said = _held.get()
    if said is None or record.levelno != logging.WARNING:
        return True
    if record.getMessage() not in said:
        said.append(record.getMessage())
    return False


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings, each once, in place of logging them. The innermost wins."""
    logging.getLogger("trunkline").addFilter(_passes)  # adding it again changes nothing
    said: list[str] = []
    token = _held.set(said)
    try:
        yield said
    finally:
        _held.reset(token)
