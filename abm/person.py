"""A Mesa agent that reads and writes one row of the model's arrays."""

from typing import cast

import mesa
import numpy as np

from abm.population import by_name
from abm.population.person_index import Place
from abm.state.arrays import DEAD, DEBUTED, HAS_INFECTION
from abm.world import World
from agegap_core.errors import InputError, require
from agegap_core.model.states import INFECTED, INFECTION
from agegap_core.scenario.tables import SEXES


class Person(mesa.Agent):
    """One individual. The model makes these; subclass it and pass `person_class` to add behaviour.

    A subclass's `step` is called once a model step, before the engine's own events. `unique_id`
    follows the order of birth or arrival, and is never reused. The dead keep their last state.
    """

    def __init__(self, model: mesa.Model) -> None:
        if getattr(getattr(model, "person_index", None), "place_in_making", None) is None:
            raise InputError(
                "people come only from an HIVModel's starting population and its births; "
                "to make them of your own class, give the model `person_class`"
            )
        # Known before a subclass's own set-up runs, so that it can read the person's traits.
        self._world: World = model.run_state.world
        self._place: Place = model.person_index.place_in_making
        super().__init__(model)
        self.unique_id = int(self._record["id"])

    @property
    def _record(self) -> np.void:
        if self._place.last_record is not None:
            return self._place.last_record
        return cast(np.void, self._world.people.rows[self._place.row])

    @property
    def alive(self) -> bool:
        """Whether they are still in the population."""
        return not self._record["flags"] & DEAD

    @property
    def age(self) -> float:
        """Age in years, or age at death."""
        record = self._record
        return float(min(self._world.time, record["death"]) - record["birth"])

    @property
    def sex(self) -> str:
        """Either "female" or "male"."""
        return str(SEXES[self._record["sex"]])

    @property
    def activity_class(self) -> int:
        """Position in `partnering.activity`."""
        return int(self._record["activity"])

    @property
    def sexually_active(self) -> bool:
        """Whether they are past debut and within `partnering.ages`."""
        record, active = self._record, self._world.inputs.active
        age = min(int(self.age), active.shape[1] - 1)
        return bool(record["flags"] & DEBUTED and active[record["sex"], age])

    @property
    def infected(self) -> bool:
        """Whether they have HIV."""
        return bool(self._record["flags"] & HAS_INFECTION)

    @property
    def stage(self) -> str | None:
        """The name of their stage of infection, or None."""
        return Person.trait(self, INFECTION) if self.infected else None

    @property
    def partners(self) -> list["Person"]:
        """Their current partners."""
        who, row = self._world.partnerships.rows["who"], self._place.row
        couples = (who[slot].tolist() for slot in (self._world.slots_of(row) if self.alive else ()))
        return [self.model.person_index.at(sum(couple) - row) for couple in couples]

    @property
    def on_art(self) -> bool:
        """Whether they are on treatment; can be set for the infected."""
        return self._is_on("on_art")

    @on_art.setter
    def on_art(self, value: bool) -> None:
        if value and not self.infected:
            raise ValueError("only an infected person can start ART")
        self._turn("on_art", bool(value))

    @property
    def circumcised(self) -> bool:
        """Whether they are circumcised; can be set."""
        return self._is_on("circumcised")

    @circumcised.setter
    def circumcised(self, value: bool) -> None:
        self._turn("circumcised", bool(value))

    @property
    def on_prep(self) -> bool:
        """Whether they take PrEP; can be set, and ends with infection."""
        return self._is_on("on_prep")

    @on_prep.setter
    def on_prep(self, value: bool) -> None:
        self._turn("on_prep", bool(value))

    def _is_on(self, switch: str) -> bool:
        return bool(by_name.is_on(self._world, switch, self._record))

    def _turn(self, switch: str, value: bool) -> None:
        if value != self._is_on(switch):
            self._move_to_state(by_name.switched(self._world, switch, value))

    def trait(self, name: str) -> str:
        """Their state in one of the scenario's traits, or in the trait "infection"."""
        return str(by_name.trait_states(self._world, name)[self._record["state"]])

    def set_trait(self, name: str, state: str) -> None:
        """Put them in one of a trait's states, now.

        Example:
            >>> if person.trait("care") == "diagnosed":
            ...     person.set_trait("care", "treated")
        """
        if Person.trait(self, name) == state:
            return
        states = self._world.inputs.space.traits[name]
        require(state in states, f"set_trait: the states of {name} are {', '.join(states)}")
        self._move_to_state(state)
        among = "infected" if self.infected else "susceptible"
        held = Person.trait(self, name) == state or not self.alive
        require(held, f"set_trait: {name} does not hold among the {among}")

    def _move_to_state(self, state: str) -> None:
        if self.alive:
            by_name.move(self._world, np.array([self._place.row]), (state,))

    def infect(self) -> None:
        """Infect them from outside the population, now."""
        self._move_to_state(INFECTED)

    def remove(self) -> None:
        """Take them out of the population, now, and end their partnerships."""
        if self.alive:
            self._world.remove(np.array([self._place.row]))
            self._place.last_record = self._record.copy()
        self._place.person = None  # Mesa 3.3 goes on stepping an agent that anything refers to
        super().remove()
