"""A study's estimates by arm, and its tidy tables."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import SEXES
from agegap_core.types import Array, Record
from comparison.studies.design.periods import StudyDesign
from comparison.studies.estimates.paired import Estimate
from comparison.studies.estimates.sample import PRICED, PairedSample
from comparison.studies.estimates.uncertainty import (
    ParameterUncertainty,
    banded,
    central_range,
    combined,
    run_sd,
)
from comparison.studies.reporting.differences import input_rows
from comparison.studies.valuing.outcomes import AGE_GROUPS, kind_of, suffixed, within_range
from comparison.verdict.checks import ERROR_RATE

Estimates = Mapping[str, Mapping[str, Mapping[str, Estimate]]]
"""By engine, arm and measure."""

_MISSING = Estimate(math.nan)
_WHO = ("source_sex", "source_ages", "source_stage", "target_sex", "target_ages")
_INPUTS = ["arm", "key", "sex", "ages", "year", "baseline", "value"]


def estimates(samples: Mapping[str, PairedSample]) -> Estimates:
    """Every engine's."""
    found = {
        engine: {name: sample.estimates(arm) for arm, name in enumerate(sample.names)}
        for engine, sample in samples.items()
    }
    for own in found.get("continuum", {}).values():
        del own["died_out"]  # a continuum cannot
    return found


def measures(
    found: Estimates, uncertainty: ParameterUncertainty | None, replicates: int
) -> dict[str, dict[str, Record]]:
    """By arm and measure: the agents' estimate beside the continuum's, with intervals."""
    arms: dict[str, dict[str, Record]] = {}
    for arm, (name, own) in enumerate(next(iter(found.values())).items()):
        arms[name] = {}
        for measure in own:
            sampled, solved = (
                found.get(engine, {}).get(name, {}).get(measure, _MISSING)
                for engine in ("agents", "continuum")
            )
            intervals = {"": (sampled.low, sampled.high)}
            if uncertainty and measure != "died_out":
                by_agents = uncertainty.engine == "agents"
                noise = run_sd(sampled, replicates) if by_agents else 0.0
                ends = central_range(uncertainty.measures[arm][measure], noise)
                value = sampled.value if "agents" in found else solved.value
                centre = sampled.value if by_agents else solved.value
                ends = np.array([np.minimum(ends[0], centre), np.maximum(ends[1], centre)])
                if measure in PRICED and not arms[name][PRICED[measure]]["draws_low"] > 0:
                    ends[:] = math.nan  # a price has no bound unless the benefit is clear
                low, high = combined(value, intervals[""], centre, ends)
                if "agents" in found and replicates > 1 and math.isnan(sampled.low):
                    low = high = math.nan  # chance alone already leaves it unbounded
                intervals = {"": (low, high), "chance_": intervals[""], "draws_": (*ends,)}
            row = {"agents": sampled.value}
            for prefix, interval in intervals.items():
                row[f"{prefix}low"], row[f"{prefix}high"] = within_range(measure, *interval)
            row |= {"continuum": solved.value, "variance_saved": sampled.variance_saved}
            arms[name][measure] = row
    return arms


def _by_year(
    engine: str,
    arm: int,
    samples: Mapping[str, PairedSample],
    uncertainty: ParameterUncertainty | None,
) -> dict[str, Array]:
    sample = samples[engine]
    columns = {name: moments.mean for name, moments in sample.yearly[arm].items()}
    scale = stdtrit(sample.replicates - 1, 1 - ERROR_RATE / 2) / math.sqrt(sample.replicates)
    for name in banded(sample.yearly[arm]):
        mean, sd = columns[name], sample.yearly[arm][name].sd
        ends = np.array([mean - scale * sd, mean + scale * sd])
        if uncertainty:
            spread = central_range(
                uncertainty.yearly[arm][name], sd if uncertainty.engine == "agents" else 0
            )
            ends = combined(mean, ends, samples[uncertainty.engine].yearly[arm][name].mean, spread)
        kind = kind_of(name)
        ends = (
            ends if kind.endswith("_averted") else ends.clip(0, 1 if kind == "prevalence" else None)
        )
        columns[suffixed(name, "low")], columns[suffixed(name, "high")] = ends
    return columns


def _transmissions(design: StudyDesign, sample: PairedSample) -> Iterator[Record]:
    for name, moments in zip(sample.names, sample.transmissions, strict=True):
        stages = Inputs.of(design.periods[name][-1].scenario).course.names
        cells = product(SEXES, AGE_GROUPS, stages, SEXES, AGE_GROUPS)
        for cell, count in zip(cells, moments.mean.ravel(), strict=True):
            if count:
                yield {"arm": name, **dict(zip(_WHO, cell, strict=True)), "infections": count}


def _stacked(frames: Iterable[pd.DataFrame], keys: Iterable[str], name: str) -> pd.DataFrame:
    stack = pd.concat(list(frames), keys=list(keys), names=[name])
    return stack.reset_index(level=0).reset_index(drop=True)


def tables(
    design: StudyDesign,
    arms: Mapping[str, Mapping[str, Record]],
    samples: Mapping[str, PairedSample],
    uncertainty: ParameterUncertainty | None,
) -> dict[str, pd.DataFrame]:
    """Every table of a `Study`."""
    years = np.arange(design.baseline.start_year, design.end_year)

    def by_engine(rows: Callable[[PairedSample], Iterable[Record]]) -> pd.DataFrame:
        return _stacked(
            (pd.DataFrame(rows(sample)) for sample in samples.values()), samples, "engine"
        )

    def by_engine_and_arm(part: Callable[[str, int], pd.DataFrame]) -> pd.DataFrame:
        each = (_stacked((part(e, arm) for arm in range(len(arms))), arms, "arm") for e in samples)
        return _stacked(each, samples, "engine")

    def runs(engine: str, arm: int) -> pd.DataFrame:
        columns = {name: values[arm] for name, values in samples[engine].runs.items()}
        return pd.DataFrame(columns).astype({"died_out": bool}).reset_index(names="replicate")

    def by_year(engine: str, arm: int) -> pd.DataFrame:
        return pd.DataFrame({"year": years} | _by_year(engine, arm, samples, uncertainty))

    yearly = by_engine_and_arm(by_year)
    found = {
        "outcomes": pd.DataFrame(
            {"arm": arm, "measure": measure, **{k: v for k, v in row.items() if k != "theory"}}
            for arm, own in arms.items()
            for measure, row in own.items()
        ),
        "by_year": yearly[["arm", *yearly.columns.drop("arm")]],
        "inputs": pd.DataFrame(input_rows(design), columns=_INPUTS),
        "runs": by_engine_and_arm(runs),
        "curves": by_engine_and_arm(lambda e, arm: samples[e].summaries[arm].curves()),
        "incidence_by_age": by_engine(PairedSample.incidence_by_age),
        "ages": by_engine(PairedSample.ages_by_year),
    }
    if "agents" in samples:
        rows = _transmissions(design, samples["agents"])
        found["transmissions"] = pd.DataFrame(rows, columns=["arm", *_WHO, "infections"])
    if uncertainty:
        each = (pd.DataFrame(own).reset_index(names="draw") for own in uncertainty.measures)
        found["by_draw"] = _stacked(each, arms, "arm")
    return found
