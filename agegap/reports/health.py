"""What a run of either engine says about the care cascade, and about targets that it missed."""

from collections.abc import Iterator

import numpy as np

from agegap.reports import display
from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.events import Target
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.words import Words
from agegap_core.types import Record
from comparison.studies.valuing.treatment import declares_art

_LEAST_MISS = 0.01  # of the people wanted in a year, in all of a target's bands
_STEPS = {
    "aware": "diagnosed, of the infected",
    "treated_of_aware": "on ART, of the diagnosed",
    "suppressed_of_treated": "suppressed, of those on ART",
}


def _cascade(inputs: Inputs, history: History) -> Record | None:
    """95-95-95 at the last census, over all ages; None for a step that has no state of its own."""
    stocks = inputs.stocks
    diagnoses = bool((stocks["diagnosed"] != stocks["on_art"]).any())
    suppresses = bool(stocks["suppressed"].any())
    if not (diagnoses or suppresses):
        return None
    people = [history.total(name)[-1] for name in ("infected", "diagnosed", "on_art", "suppressed")]
    # Even a scenario without ART has the state on_art, for a user's rule to put people in.
    treats = suppresses or declares_art(inputs) or bool(history.total("on_art").any())
    treats = treats or any("treated" in trait.states for trait in inputs.scenario.traits.values())
    modelled = diagnoses, diagnoses and treats, suppresses
    return {
        step: people[index + 1] / people[index] if modelled[index] and people[index] > 0 else None
        for index, step in enumerate(_STEPS)
    }


def _misses(target: Target, history: History) -> Iterator[Record]:
    """The years in which a target ended short, or over though it may release people."""
    in_band = target.band.reshape(-1, 1) == np.arange(target.band.max() + 1)
    wanted, reached = (
        history[f"{column}:{target.name}"].reshape(len(history.years), -1) @ in_band
        for column in ("wanted", "reached")
    )
    for census, own_wanted, own_reached in zip(history.years, wanted, reached, strict=True):
        gap = own_wanted - own_reached
        gap = np.abs(gap) if target.release else np.maximum(gap, 0)
        if gap.sum() > max(_LEAST_MISS * own_wanted.sum(), 0.5):
            missed = gap > 1e-6 * own_wanted
            yield {
                "target": target.name,
                "year": census - 1,
                "wanted": own_wanted[missed].sum(),
                "reached": own_reached[missed].sum(),
            }


def describe_health(scenario: Scenario, history: History) -> Record:
    """The summary's `cascade` and `unmet_targets`."""
    inputs = Inputs.of(scenario)
    unmet = [miss for target in inputs.events.targets for miss in _misses(target, history)]
    return {"cascade": _cascade(inputs, history), "unmet_targets": unmet}


def health_parts(summary: Record) -> Iterator[display.Part]:
    """Those fields for the terminal. A result that an earlier release stored has neither."""
    if cascade := summary.get("cascade"):
        words = Words.of(summary["scenario"])
        rows = [
            (words(label), display.number(cascade[step], ".1%")) for step, label in _STEPS.items()
        ]
        yield display.table((f"{'95-95-95' if words.is_hiv else 'Care'}, all ages", ""), rows)
    unmet = summary.get("unmet_targets", ())
    for name in dict.fromkeys(miss["target"] for miss in unmet):
        own = [miss for miss in unmet if miss["target"] == name]
        worst = max(own, key=lambda miss: abs(miss["wanted"] - miss["reached"]))
        when = f"{len(own)} years, most of all in " * (len(own) > 1) + str(worst["year"])
        yield (
            f'The target "{name}" was not met in {when}: in the bands that missed it, '
            f"{worst['wanted']:,.0f} people were wanted and {worst['reached']:,.0f} reached."
        )
