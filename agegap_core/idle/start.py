"""Keys on health that the partnerships at the start of a run know nothing of."""

from collections.abc import Iterator

import numpy as np

from agegap_core.model.inputs import Inputs
from agegap_core.model.shorthands.partnership_types import describe_types
from agegap_core.types import Integers, Mask

_FEW = 0.02  # of those at the active ages


def start_warnings(inputs: Inputs) -> Iterator[str]:
    """One for each lasting type whose `among` or `choice` sets many apart from the start.

    The burn-in has everyone in the first state of health, and deals out the others at its end.
    """
    space, types = inputs.space, describe_types(inputs.scenario)
    in_class = inputs.class_share.T[space.class_of] * space.past_debut[:, None]
    people = np.einsum("usa,us,sa->u", inputs.initial, in_class, inputs.active)
    for description, rows in zip(types, inputs.types, strict=True):
        choice = rows.formation.choice
        groups: dict[str, Mask | Integers] = {"among": space.having(description.among_states)}
        groups |= {"couples": choice.group} if choice else {}
        for key, group in groups.items():
            unlike = people[group != group[np.arange(len(space)) % space.strata]].sum()
            if rows.separation.lasts and unlike > _FEW * people.sum():
                yield (
                    f"{description.key}.{key} does not shape the partnerships that people have at "
                    "the start, which form before anyone has a state of health. It takes hold as "
                    "those end. Start the run earlier, or make a lifelong role an activity class."
                )
