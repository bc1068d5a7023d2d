"""A scenario's types of partnership in one form. The main and casual ones are two such types."""

from dataclasses import dataclass

from agegap_core.errors import InputError, require
from agegap_core.model.formation import Clock
from agegap_core.scenario.partnering import RISK_KEYS, Habits, PartnershipType
from agegap_core.scenario.schema import Schema
from agegap_core.scenario.tables import FEMALE, MALE


def other_routes(scenario: Schema) -> tuple[str, ...]:
    """The routes of infection that follow the types of partnership."""
    return ("birth", "outside", "breastfeeding")[: 3 if scenario.infection.breastfeeding else 2]


@dataclass(frozen=True)
class Description:
    """A type's keys with its defaults filled in, and the dotted keys that messages name.

    `classes` are the names of the scenario's activity classes.
    """

    name: str
    key: str
    risk_key: str
    keys: PartnershipType
    classes: tuple[str, ...]

    @property
    def among_classes(self) -> tuple[str, ...]:
        """The classes in its `among`."""
        return tuple(name for name in self.keys.among or () if name in self.classes)

    @property
    def among_states(self) -> tuple[str, ...]:
        """The states of health in its `among`."""
        return tuple(name for name in self.keys.among or () if name not in self.classes)

    @property
    def clock(self) -> Clock:
        """That of its formation."""
        return Clock.RATE if self.keys.yearly_counts is None else Clock.NEW_YEAR


def describe_types(scenario: Schema) -> list[Description]:
    """The main type if there is one, then the named ones, then `partnering.casual`."""
    partnering, infection = scenario.partnering, scenario.infection
    require(
        (partnering.casual is None) == (infection.per_casual_partner is None),
        "partnering.casual and infection.per_casual_partner go together: use both or neither",
    )
    classes = tuple(each.name or "" for each in partnering.activity)

    def describe(name: str, key: str, keys: PartnershipType, risk_key: str = "") -> Description:
        inherited: dict[str, object] = {
            "balance": partnering.balance,
            "assortativity": partnering.assortativity,
        }
        if keys.contact_matrix is None:
            inherited["age_gap"] = partnering.age_gap
            if partnering.contact_matrix is not None:
                inherited["balance"] = "harmonic"
                require(keys.age_gap, f"{key}.age_gap: required beside a contact_matrix")
        one_way = (
            partnering.balance == "none" and partnering.yearly_counts and not keys.yearly_counts
        )
        if (keys.sexes != (FEMALE, MALE) or one_way) and name != "main":
            inherited["balance"] = "harmonic"
        if keys.risk_key:
            risk_key = risk_key or f"{key}.{keys.risk_key}"
        elif infection.risk_key:
            risk_key = f"infection.{infection.risk_key}"
            inherited[infection.risk_key] = getattr(infection, infection.risk_key)
        else:
            home = "infection" if name == "main" else key
            raise InputError(f"{home}: give exactly one of {', '.join(RISK_KEYS)}")
        update = {k: value for k, value in inherited.items() if getattr(keys, k) is None}
        return Description(name, key, risk_key, keys.model_copy(update=update), classes)

    types = []
    if partnering.has_demand:
        own = {key: getattr(partnering, key) for key in Habits.model_fields}
        types.append(describe("main", "partnering", PartnershipType.model_construct(**own)))
    for name, keys in (partnering.types or {}).items():
        taken = (
            *other_routes(scenario),
            *(each.name for each in types),
            "casual" * bool(partnering.casual),
        )
        require(name not in taken, f'partnering.types.{name}: the name "{name}" is already in use')
        types.append(describe(name, f"partnering.types.{name}", keys))
    if partnering.casual:
        keys = PartnershipType.model_construct(
            **dict(partnering.casual), per_partnership=infection.per_casual_partner
        )
        types.append(describe("casual", "partnering.casual", keys, "infection.per_casual_partner"))
    return types
