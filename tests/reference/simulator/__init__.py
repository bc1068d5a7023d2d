"""A slow, plain simulator of small scenarios, which follows the manual and uses none of agegap.

The engines read one table of events, so their agreement says nothing of a fault in that table.
This reads a scenario's keys for itself, and refuses any that it does not know. People are objects,
and time is continuous: see `world.py`.

Its one approximation is that partners are matched from the demand in each whole year of age. It
also leaves out the two safeguards of a one-sided balance, so a scenario must not need them.
"""

from .scenario import Scenario
from .world import World

__all__ = ["Scenario", "World"]
