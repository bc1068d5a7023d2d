"""The logger `agegap`: what was taken from each file (INFO), and what may be wrong (WARNING)."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LOGGER = logging.getLogger("agegap")
WARNING = "Warning: "  # begins a note that a reader must not miss


class _Once(logging.Handler):
    """Passes each message on once, though a scenario may be loaded several times."""

    def __init__(self, level: int, receive: Callable[[logging.LogRecord], None]) -> None:
        super().__init__(level)
        self._receive = receive
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._seen:
            self._seen.add(message)
            self._receive(record)


@contextmanager
def listening(level: int, receive: Callable[[logging.LogRecord], None]) -> Iterator[None]:
    """Within this, `receive` gets each distinct message of that level or above."""
    handler, before = _Once(level, receive), LOGGER.level
    LOGGER.addHandler(handler)
    LOGGER.setLevel(min(level, LOGGER.getEffectiveLevel()))
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(before)
