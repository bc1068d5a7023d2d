"""Types for what kernels work on. `abm.state.arrays` has the layouts, and says what fields mean."""

from collections.abc import Iterator
from typing import Any, Protocol, Self, TypeAlias, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from agegap_core.types import Integers, Mask

Key: TypeAlias = np.uint64
"""The address of some random numbers; see `abm.state.streams`."""

Keys: TypeAlias = NDArray[np.uint64]
"""One key for each process."""

Times: TypeAlias = NDArray[np.float32]
"""Years since the scenario's start."""

Records: TypeAlias = NDArray[np.void]
"""A structured array as NumPy code reads it: a field at a time, by name."""

Column: TypeAlias = NDArray[Any]
"""One field of some records, or an array of whichever kind its caller has."""

Item = TypeVar("Item")


class Rows(Protocol[Item]):
    """A structured array as kernels read it: a record at a time, with fields as attributes."""

    @overload
    def __getitem__(self, index: int | np.integer[Any], /) -> Item: ...
    @overload
    def __getitem__(self, index: str, /) -> Column: ...
    @overload
    def __getitem__(self, index: slice | Integers | Mask, /) -> Self: ...
    def __setitem__(self, index: int, value: Item, /) -> None: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Item]: ...
    def __array__(self) -> Records: ...


def as_rows(records: Records) -> Rows[Any]:
    """The same array, to hand to a kernel."""
    return cast("Rows[Any]", records)


class Someone(Protocol):
    """What a person's rates depend on."""

    sex: int
    state: int
    birth: float


class PersonRecord(Someone, Protocol):
    """One `PERSON`."""

    id: int
    death: float
    debut: float
    change: float
    first_partnership: int
    partners: int
    activity: int
    flags: int
    draws: int


class PartnershipRecord(Protocol):
    """One `PARTNERSHIP`."""

    who: NDArray[np.int32]
    next: NDArray[np.int32]
    start: float
    serial: int
    draws: int
    type: int
    exposes: int


class PastPartnership(Protocol):
    """One `PAST_PARTNERSHIP`, whose partners go by id."""

    who: NDArray[np.uint32]
    start: float
    end: float
    type: int
    exposes: int


class InfectionRecord(Protocol):
    """One `INFECTION`."""

    time: float
    source: int
    target: int
    source_age: float
    target_age: float
    source_sex: int
    target_sex: int
    source_stage: int
    route: int


class EventRecord(Protocol):
    """One `abm.state.event_queue.EVENT`."""

    what: int
    time: float
