"""What the names of `[interventions]` stand for in a study, in terms of states and transitions.

| Name | Stands for |
|---|---|
| `person_years_on_prep` and the like | the person-years in each of `STATES`, asked for or not |
| `circumcisions` | the males who enter `CIRCUMCISED`, by any transition or at birth |
| `costs.per_circumcision` | the unit cost of those |
| a coverage with `among` | a new transition, whose moves count as the intervention's |
"""

from agegap_core.model.shorthands.interventions import TRAITS
from agegap_core.scenario.sections import INTERVENTIONS
from agegap_core.types import Record, Table, Values

INTERVENTION_NAMES = tuple(TRAITS)
RELEASING = tuple(name for name, trait in TRAITS.items() if trait.among)
"""The interventions that people leave when coverage falls."""
LASTING = tuple(name for name in TRAITS if name not in RELEASING)
STATES = tuple(TRAITS[name].states[1] for name in (*RELEASING, *LASTING))

CIRCUMCISIONS, PER_CIRCUMCISION = "circumcisions", "per_circumcision"
CIRCUMCISED = TRAITS["circumcision"].states[1]


def aimed_name(intervention: str, among: list[str]) -> str:
    """The name of the transition that gives an intervention to some people."""
    return f"{intervention} among {' and '.join(among)}"[:60].strip()


def intervention_aimed(transition: str) -> str | None:
    """The inverse of `aimed_name`; None for any other name."""
    name, aimed, _ = transition.partition(" among ")
    return name if aimed and name in TRAITS else None


def aimed_transition(name: str, share: Table, dropout: Table | None, among: list[str]) -> Record:
    """An intervention's coverage among some people, as the keys of a target."""
    states = TRAITS[name].states
    keys: Record = {"from": states[0], "to": states[1], "among": among, "share": share}
    if name in RELEASING:
        usual = INTERVENTIONS[name](coverage=0).dropout
        return keys | {"release": True, "dropout": usual if dropout is None else dropout}
    men = share.get("male", 0.0) if isinstance(share, dict) and _by_sex(share) else share
    return keys | {"share": {"male": men}, "among": [*among, "susceptible"], "release": False}


def _by_sex(table: Values) -> bool:
    return bool({"female", "male"} & set(table))
