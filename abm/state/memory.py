"""How much memory is free, and refusing what needs more."""

import mmap
from pathlib import Path

import numpy as np
import psutil

from agegap_core.errors import InputError
from agegap_core.types import Integers


def free_bytes() -> int:
    """Memory that this process may still take, within its own limit and its container's."""
    free = int(psutil.virtual_memory().available)
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            free = min(free, max(limit - process.memory_info().vms, 0))
    try:
        return min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return free


def sparse_table(height: int, width: int) -> Integers:
    """Room for 32-bit integers, of which only the pages that are written take memory.

    NumPy would ask for pages of 2 MB, and a short start to each line would then take a whole one.
    """
    pages = mmap.mmap(-1, 4 * height * width, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, np.int32).reshape(height, width)


def require(size: float, what: str, remedy: str) -> None:
    """Raise InputError if `size` bytes are more than is free."""
    if size > 1e8 and size > (free := free_bytes()):
        raise InputError(
            f"{what} would need about {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB "
            f"is free; {remedy}"
        )
