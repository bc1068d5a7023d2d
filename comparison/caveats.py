"""What a user must be told about an answer from the continuum, an R0, or a small class."""

from collections.abc import Iterable
from typing import Self

import numpy as np

from abm.market.classes import small_class_notes
from agegap_core.history import class_column, ratio
from agegap_core.idle.reach import changes_class
from agegap_core.loading.scenarios import Scenario
from agegap_core.log import WARNING
from agegap_core.model.inputs import Inputs
from agegap_core.types import Record
from comparison.accuracy.closures import closure_faults, in_words, misleads_a_tree
from comparison.accuracy.figures import Figure, prevalence
from comparison.accuracy.judging import CLOSE, EXACT, Accuracy, judge
from pde.choice import approximations, resolve
from pde.solvable import solvable_in
from pde.solver import solve

_MOST_JUDGED = 4  # of the scenarios that have the same approximations, beside the last


class _Spread:
    """A few of a stream of scenarios: evenly spaced from the first, and the last."""

    def __init__(self) -> None:
        self.count, self._stride = 0, 1
        self._spaced: list[Scenario] = []
        self._last: list[Scenario] = []

    def add(self, scenario: Scenario) -> None:
        self._spaced += [scenario] * (self.count % self._stride == 0)
        if len(self._spaced) > _MOST_JUDGED:
            self._spaced, self._stride = self._spaced[::2], 2 * self._stride
        self._last, self.count = [scenario], self.count + 1

    def chosen(self) -> list[Scenario]:
        """The last comes first, as the likeliest to be extreme."""
        return list({id(each): each for each in self._last + self._spaced}.values())


class Caveats:
    """The accuracy of a continuum over the scenarios that one command solves.

    Judging can take a solve or two, so of many scenarios only a few of each kind are judged.

    Args:
        continuum: Its name, or None for each scenario's default.
        figures: What the command takes from it; by default prevalence. One that is already
            `known` goes with a single scenario.
    """

    def __init__(self, continuum: str | None, *figures: Figure) -> None:
        self._continuum, self._figures = continuum, figures or (prevalence(),)
        self._kinds: dict[tuple[str, ...], _Spread] = {}
        self._approximations: dict[str, None] = {}

    def add(self, scenarios: Iterable[Scenario]) -> Self:
        """Take in scenarios that the command solves."""
        for scenario in scenarios:
            inputs = Inputs.of(scenario)
            if made := approximations(inputs, resolve(inputs, self._continuum)):
                self._approximations |= dict.fromkeys(made.values())
                kind = (*made, *closure_faults(inputs))
                self._kinds.setdefault(kind, _Spread()).add(scenario)
        return self

    def worst(self) -> Accuracy:
        """Of those that are judged, or the first that is poor."""
        worst = EXACT
        for scenario in (each for kind in self._kinds.values() for each in kind.chosen()):
            for figure in self._figures:
                found = judge(scenario, self._continuum, figure)
                if found.level == "poor":
                    return found
                worst = max(worst, found, key=lambda each: (bool(each.doubts), each.error))
        return worst

    def fields(self) -> Record:
        """A result's `exact`, `accuracy` and `notes`, which begin with any warning."""
        worst = self.worst()
        notes = [*_warnings(worst), *self._approximations]
        if worst.doubts:
            count = sum(kind.count for kind in self._kinds.values())
            judged = sum(len(kind.chosen()) for kind in self._kinds.values())
            where = " in at least one of the scenarios solved" * (count > 1)
            if worst.level == "close":
                where = f", which is to be expected within {CLOSE:.0%} of the agents"
                where += f" (judged in {judged} of {count:,} scenarios)" * (judged < count)
            notes.append(f"Accuracy is {worst.level}{where}: {worst.reason}.")
        return {"exact": not self._approximations, "accuracy": worst.level, "notes": notes}

    def warnings(self) -> list[str]:
        """The warning and its reason where accuracy is poor, and otherwise nothing."""
        fields = self.fields()
        return [fields["notes"][0], fields["notes"][-1]] if fields["accuracy"] == "poor" else []


def _warnings(accuracy: Accuracy) -> list[str]:
    if accuracy.level != "poor":
        return []
    return [
        f"{WARNING}With {accuracy.cause}, the continuum may be far from the agents. Run the "
        "agents instead, with `agegap simulate`."
    ]


def measured_r0_warnings(inputs: Inputs) -> list[str]:
    """The warning, if any, for the agents' R0, where it follows infection down a tree."""
    if misleads_a_tree(inputs) or not (faults := closure_faults(inputs.basic)):
        return []
    return [
        f"{WARNING}With {in_words(faults)}, the agents' R0 is no sure threshold: an infection can "
        "die out although it is above 1. See whether it lasts with `agegap simulate`."
    ]


def unchecked_r0(inputs: Inputs) -> list[str]:
    """The note, if any, that the agents' R0 is no check on the continuum's."""
    if not misleads_a_tree(inputs):
        return []
    return [
        f"R0 is not checked. With {in_words(closure_faults(inputs.basic))}, the agents can measure "
        "it only in the running model, and too roughly for its tolerance."
    ]


def class_size_notes(inputs: Inputs, agents: int) -> list[str]:
    """A warning if a class has too few agents.

    Where people change class, the shares at birth say little. Those at the active ages at the end
    of the classic continuum's run stand in for them.
    """
    shares = inputs.class_share
    if changes_class(inputs):
        history = solve(solvable_in(inputs.scenario, "classic"), "classic")
        last = [history[class_column("population", name)][-1] for name in inputs.space.classes]
        people = (np.array(last) * inputs.active).sum(axis=2).T
        shares = ratio(people, people.sum(axis=1, keepdims=True))
    return small_class_notes(inputs, shares, agents)
