"""How both engines compile their kernels."""

import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from agegap_core import time_left
from agegap_core.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so reference counts on their arrays are switched off: in the agents'
# inner loops they would cost more than the work itself.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk where possible."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # neither the install nor the user's cache folder can be written
        cache = compiled._cache = KernelCache(function)  # Numba has no other way in
        compiled.compile = cache.turn()(compiled.compile)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call; it is cached as part of them."""
    return cast(
        Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    )


def subroutine(function: Function) -> Function:
    """A long helper. It is not forced inline, which would compile it twice for no gain."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def summing_helper(function: Function) -> Function:
    """A helper whose sums may be taken in any order, which lets them be vectorised."""
    options = {"no_cpython_wrapper": True, "forceinline": True, "fastmath": {"reassoc"}}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))


def view_helper(function: Function) -> Function:
    """A helper that returns part of an array. Without reference counts it must be inlined early."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


class _Compiling(event.Listener):
    """Pauses garbage collection, which would take an eighth of the time, and says why we wait.

    It says so once: child processes inherit the mark and stay quiet.
    """

    def __init__(self) -> None:
        self._paused_for: object = None

    def on_start(self, started: event.Event) -> None:
        dispatcher = started.data["dispatcher"]
        if not dispatcher.py_func.__module__.startswith(("abm.", "pde.")):
            return
        if gc.isenabled():
            gc.disable()
            self._paused_for = dispatcher
        if "AGEGAP_QUIET_COMPILE" not in os.environ:
            os.environ["AGEGAP_QUIET_COMPILE"] = "1"
            print("Compiling agegap's kernels; this is done once and then kept.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        time_left.restart()
        if ended.data["dispatcher"] is self._paused_for:
            self._paused_for = None
            gc.enable()


event.register("numba:compile", _Compiling())
