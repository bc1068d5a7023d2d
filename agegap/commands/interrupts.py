"""Ctrl-C ends a command with status 130, whatever a library makes of the KeyboardInterrupt.

Python raises it wherever the program happens to be. Inside a serialiser or a compiler it may come
out as another error, and inside a finaliser or a callback it is dropped. So the signal itself is
noted, and the interrupt is raised again until the command ends.
"""

import atexit
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

INTERRUPTED = 130
_AGAIN_SECONDS = 0.1
_HAS_TIMER = hasattr(signal, "setitimer")  # without one, a dropped interrupt takes a second Ctrl-C
_received: list[bool] = []


def _interrupt(*_: object) -> None:
    _received.append(True)
    if _HAS_TIMER:
        signal.setitimer(signal.ITIMER_REAL, _AGAIN_SECONDS, _AGAIN_SECONDS)
    raise KeyboardInterrupt


def _again(*_: object) -> None:
    if _received and sys.exception() is None:  # else the command is tidying up on its way out
        raise KeyboardInterrupt


def answered() -> None:
    """For a command whose usual end is Ctrl-C, once it has stopped."""
    if _received and _HAS_TIMER:
        signal.setitimer(signal.ITIMER_REAL, 0)
    _received.clear()


@contextmanager
def ending_on_interrupt() -> Iterator[None]:
    """After a Ctrl-C within this, any outcome becomes a quiet exit with status 130."""
    is_main = threading.current_thread() is threading.main_thread()
    # An extension whose import was cut short can abort as Python unloads it, so we leave before
    # that. Exit functions run in reverse, so those of the workers and temporary folders run first.
    interrupted = threading.Event()
    atexit.register(lambda: interrupted.is_set() and os._exit(INTERRUPTED))
    with ExitStack() as stack:
        # A job in the background, or a program with its own handler, is left as it is.
        if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            report = sys.unraisablehook
            sys.unraisablehook = lambda dropped: None if _received else report(dropped)
            stack.callback(setattr, sys, "unraisablehook", report)
            if _HAS_TIMER:
                stack.callback(signal.signal, signal.SIGALRM, signal.signal(signal.SIGALRM, _again))
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, _interrupt))
            stack.callback(answered)
        try:
            yield
            if _received:
                raise KeyboardInterrupt
        except BaseException as error:
            if _received or isinstance(error, KeyboardInterrupt):
                interrupted.set()
                sys.exit(INTERRUPTED)
            raise
