"""R0 and the chance of an outbreak as the agents give them, each with its interval."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from abm.rare import trials
from abm.rare.chains import renews_itself
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.types import Record
from comparison.execution.behaviour import Behaviour
from comparison.execution.ensemble import Ensemble, OutbreakReplicate, R0Replicate


def _with_interval(name: str, measured: list[float]) -> Record:
    if np.isnan(measured).any():
        return {name: None, f"{name}_interval": None}
    mean, error = np.mean(measured), np.std(measured, ddof=1) / len(measured) ** 0.5
    half = stdtrit(len(measured) - 1, 0.975) * error
    return {name: mean, f"{name}_interval": [max(mean - half, 0.0), mean + half]}


def _reproduction(ensemble: Ensemble, tasks: list[R0Replicate]) -> Record:
    inputs, running = Inputs.of(tasks[0].scenario).basic, tasks[0].running
    # A run of the model gives both numbers, and in a population of steady size they are one.
    apart = not running and abs(StartingPopulation(inputs, stable=True).shape_rate) > 1e-9
    both = [*tasks, *(replace(task, for_prevalence=apart) for task in tasks)]
    rows, notes = [table.iloc[0] for table in ensemble.tables(both)], []
    fields = _with_interval("r0", [row["r0"] for row in rows[: len(tasks)]])
    discounted = [row["r0_prevalence" if running else "r0"] for row in rows[len(tasks) :]]
    fields |= _with_interval("r0_prevalence", discounted)
    fields["settled"] = all(row["settled"] for row in rows)
    if running:
        why = "your own code acts" if tasks[0].behaviour else "a partner's other partners matter"
        notes.append(
            f"R0 is measured in the running model, since {why}."
            if renews_itself(inputs)
            else f"R0 is withheld. Since {why}, it must be measured in the running model, and "
            "that has no stable population where no girls are born."
        )
    if not fields["settled"] and fields["r0"] is not None:
        why = (
            "index cases outlived the run"
            if running
            else "generations of cases were still drifting"
        )
        notes.append(f"The {why}, so the intervals may miss R0.")
    return fields | {"notes": notes}


def _outbreaks(ensemble: Ensemble, tasks: list[OutbreakReplicate], below_one: bool) -> Record:
    counts = [table[[*trials.Trials._fields]].iloc[0] for table in ensemble.tables(tasks)]
    pooled = trials.Trials(*np.sum(counts or [[0] * 4], axis=0).tolist())
    probability, interval, notes = None, None, []
    if sum(pooled):
        probability, interval = pooled.probability, pooled.interval
        if below_one and probability:
            probability, interval = 0.0, [0.0, 0.0]
            notes.append(
                f"R0 is below 1, so no chain of infection lasts, although {pooled.outbreaks:,} of "
                f"{sum(pooled):,} reached {trials.OUTBREAK} cases at once."
            )
        elif pooled.undecided:
            notes.append(
                f"{pooled.undecided:,} of {sum(pooled):,} chains of infection were undecided at "
                "the end of their run, which widens the interval for an outbreak."
            )
    return {
        "outbreak_probability": probability,
        "outbreak_probability_interval": interval,
        "outbreak_trials": sum(pooled),
        "notes": notes,
    }


def measure_threshold(
    ensemble: Ensemble,
    scenario: Scenario,
    behaviour: Behaviour,
    *,
    agents: int,
    replicates: int,
    seed: int,
) -> Record:
    """The fields of `r0` for the agents, with their `notes`."""
    obstacle = trials.obstacle(Inputs.of(scenario).basic, agents)
    addresses = [(scenario, agents, seed, index) for index in range(replicates)]
    tried = [OutbreakReplicate(*each, behaviour=behaviour) for each in addresses if not obstacle]
    ensemble.expect(len(tried))
    r0 = _reproduction(ensemble, [R0Replicate(*each, behaviour=behaviour) for each in addresses])
    ensemble.expect(0)
    outbreaks = _outbreaks(ensemble, tried, r0["r0"] is not None and r0["r0_interval"][1] < 1)
    notes = r0["notes"] + outbreaks["notes"]
    if not outbreaks["outbreak_trials"]:
        reason = obstacle or "none of so few agents can be a first case"
        notes.append(f"The probability of an outbreak is not given: {reason}.")
    return r0 | outbreaks | {"notes": notes}
