"""Refusing a run that cannot fit, before it starts."""

import mmap
from pathlib import Path

import numpy as np
import psutil

from abm.core.rates import transmission_rates
from agegap_core.errors import InputError
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.types import Integers

MOST_ROWS = 2**30 - 1  # the event_queue keeps a row in 30 bits
GROWTH_BEFORE_THINNING = 4
RECORDED_YEARS = 5  # of partnerships after the burn-in, when R0 is measured
_PROCESS_BYTES = 300e6
_PERSON_BYTES, _PARTNERSHIP_BYTES, _RECORDED_PARTNERSHIP_BYTES = 60, 50, 150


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


def check_run_fits(inputs: Inputs, agents: int, most_agents: int, *, recorded: bool = False) -> int:
    """Refuse a run whose estimated peak is too much, else return how many such fit at once.

    `recorded` allows for the record of partnerships that measuring R0 keeps.
    """
    growth = max(StartingPopulation(inputs).shape_rate, 0) * inputs.scenario.years
    peak = min(agents * np.exp(min(growth, 50)), max(most_agents, agents))
    each = float(_PERSON_BYTES)
    for layer, ceiling in zip(inputs.layers, transmission_rates(inputs).ceiling, strict=True):
        # About half of all people are active, and a partnership takes two.
        formed = np.einsum("sg,ysga->ysa", inputs.class_share, layer.demand_rate).max() / 4
        lasts = layer.duration.max() + 0.25 if layer.lasts else 1.0
        if not layer.lasts:
            formed *= ceiling * (1 if layer.matrix is None else layer.matrix.mean())
        elif layer.cap.all(axis=1).any():
            formed = min(formed, layer.cap.max() / 3 / layer.duration.min())
        years = RECORDED_YEARS + inputs.burn_in_years * bool(layer.duration.any())
        each += formed * (
            _PARTNERSHIP_BYTES * lasts + _RECORDED_PARTNERSHIP_BYTES * years * recorded
        )
    require(peak * each, f"--agents {agents:,}", "use fewer agents")
    if peak > MOST_ROWS:
        raise InputError(f"--agents: a run holds at most {MOST_ROWS:,} people")
    return max(1, int(free_bytes() / (peak * each + _PROCESS_BYTES)))
