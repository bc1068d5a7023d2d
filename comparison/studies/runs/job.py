"""All the runs of a study, handed out together and taken in as they finish."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from agegap_core.types import Record
from comparison.execution.ensemble import Ensemble, Task
from comparison.studies.design.periods import StudyDesign
from comparison.studies.estimates.sample import PairedSample
from comparison.studies.estimates.uncertainty import ParameterUncertainty
from comparison.studies.runs import mortality
from comparison.studies.runs.branches import Draw, Engine, simulations
from comparison.studies.runs.engines import Agents, Continuum
from comparison.studies.valuing.arm_run import ArmRun, from_frame


@dataclass(frozen=True)
class Job:
    """How a study is run.

    Attributes:
        design: The study.
        continuum: None to leave the continuum out.
        agents: None to leave the agents out.
        replicates: Runs of the agents.
        draws: Gives each draw's changes to a design's baseline.
        quicker: A continuum that runs the draws in the place of `continuum`.
    """

    design: StudyDesign
    continuum: Continuum | None
    agents: Agents | None
    replicates: int
    draws: Callable[[StudyDesign], Sequence[Record]]
    quicker: Continuum | None = None

    def _with_background(self, ensemble: Ensemble) -> StudyDesign:
        baseline = self.design.baseline
        if not baseline.demography.mortality_is_all_cause:
            return self.design
        name = (self.continuum or Continuum()).name
        (rates,) = ensemble.tables([mortality.AidsDeathRates(baseline, name)])
        return self.design.with_values(mortality.background(baseline, rates["rate"].to_numpy()))

    def _engine_of_draw(self, index: int) -> Engine:
        if self.continuum:
            return self.quicker or self.continuum
        assert self.agents is not None
        return replace(self.agents, replicate=self.replicates + index)

    def run(
        self, ensemble: Ensemble
    ) -> tuple[dict[str, PairedSample], ParameterUncertainty | None]:
        """Each engine's sample, the agents' first, and the results under the draws."""
        design = self._with_background(ensemble)
        names, start = list(design.periods), design.baseline.start_year
        # The continuum goes first, so that if it refuses an arm it does so before the long part.
        engines: list[Engine] = [self.continuum] if self.continuum else []
        if self.agents:
            engines += [replace(self.agents, replicate=i) for i in range(self.replicates)]
        batches = [simulations(design, engine) for engine in engines]
        bare = replace(design)  # without its periods, which each draw builds anew
        draws = [
            Draw(bare, i, d, self._engine_of_draw(i)) for i, d in enumerate(self.draws(design))
        ]
        if self.quicker:
            draws.insert(0, Draw(bare, len(draws), {}, self.quicker))
        tasks: list[Task] = [*(task for batch in batches for task in batch), *draws]
        finished: Iterator[dict[str, ArmRun]]
        finished = map(from_frame, ensemble.tables(tasks, read_once=True))
        samples = {"agents": PairedSample(names, self.replicates, start)} if self.agents else {}
        samples |= {"continuum": PairedSample(names, 1, start)} if self.continuum else {}
        for engine, batch in zip(engines, batches, strict=True):
            found = {arm: own for part in islice(finished, len(batch)) for arm, own in part.items()}
            if isinstance(engine, Agents):
                samples["agents"].add(engine.replicate, found)
            else:
                samples["continuum"].add(0, found)
        uncertainty = ParameterUncertainty(names, "continuum" if self.continuum else "agents")
        for found in finished:
            uncertainty.add(found)
        if self.quicker:
            uncertainty.carry_over(samples["continuum"])
        return samples, uncertainty if draws else None
