"""`lesson`: one page with sliders, over results that are computed beforehand."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from agegap.reports import display
from agegap.reports.display import Part
from agegap.results import Result
from agegap.running import open_ensemble
from agegap.teaching.lesson_page import lesson_page
from agegap.teaching.lesson_plan import LessonSlider, choose_sliders, settings_of
from agegap.teaching.lesson_runs import FIGURES, LessonSetting
from agegap.teaching.scenario_sliders import at_positions, slider_named
from agegap_core.errors import InputError, whole_number
from agegap_core.loading.scenarios import ScenarioLike, load_scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Record, Scheduler, Values
from comparison.execution.ensemble import admit
from comparison.execution.store import saving
from comparison.experiments.fairness import HOLDS, adult_ages, checked_hold


class Lesson(Result):
    """A page for students. `settings` has a row for each combination of the sliders' stops."""

    kind = "lesson"
    report_name = "lesson.html"

    sliders: list[Record]
    hold: str
    ages: str
    agents: int
    replicates: int
    notes: list[str]

    settings: pd.DataFrame
    curves: pd.DataFrame

    def terminal_parts(self) -> list[Part]:
        rows = [(slider["title"], ", ".join(slider["readings"])) for slider in self.sliders]
        problems = [row["problem"] for row in self._summary["settings"]]
        parts: list[Part] = [
            f"{self._summary['scenario']['name']}: {len(problems)} settings, each with "
            f"{self.replicates} runs of {self.agents:,} agents, holding {HOLDS[self.hold]}",
            display.table(("Slider", "Stops"), rows, text_columns=2),
            *self.notes,
        ]
        if missing := list(filter(None, problems)):
            parts.append(f"No result for {len(missing)} of them. The first: {missing[0]}.")
        return parts

    def report_html(self) -> str:
        return lesson_page(self._summary, self.curves)


def _described(offered: LessonSlider) -> Record:
    return {
        "name": offered.name,
        "title": offered.slider.title,
        "note": offered.slider.note,
        "readings": offered.readings,
        "home": offered.places.index(offered.slider.home),
    }


def _row(task: LessonSetting, sliders: list[LessonSlider], found: Record) -> Record:
    """The readings and figures of one setting; `idle` says why any slider has no effect there."""
    now = {each.name: slider_named(task.original, each.name, task.positions) for each in sliders}
    return {
        **{
            each.name: each.slider.stops[task.positions[each.slider.title]].reading
            for each in sliders
        },
        **{key: found.get(key, float("nan")) for key in FIGURES},
        "lasting": found.get("lasting", False),
        "note": found.get("note", ""),
        "problem": found.get("problem", ""),
        "idle": {name: slider.note for name, slider in now.items() if not slider.enabled},
    }


@saving()
def lesson(
    scenario: ScenarioLike,
    *,
    values: Values | None = None,
    sliders: str | Iterable[str] | None = None,
    stops: int = 4,
    hold: str = "reported",
    agents: int = 5000,
    replicates: int = 5,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Lesson:
    """Compute both engines at every setting of a few sliders, for a page that needs no install.

    Args:
        scenario: A preset's name, a TOML file or a `Scenario`.
        values: Dotted keys to change.
        sliders: From "duration", "max_concurrent", "concurrency", "dilution", "transmission",
            "cure", "gap_sd" and "gap_mean"; by default three that suit the scenario.
        stops: The most positions of each slider. One of them is the scenario's own value.
        hold: What stays fixed as duration and concurrency move, as in `experiment`.
        agents: People at the start of each run.
        replicates: Runs of the agents at each setting.
        seed: Fixes every number.
        out: A folder for `lesson.html` and its tables. This and the rest are as in `simulate`.

    Example:
        `agegap.lesson("classroom", sliders=["duration", "concurrency"], out="week-3")`
    """
    scenario = load_scenario(scenario, values)
    chosen = choose_sliders(scenario, sliders, stops)
    replicates = whole_number(replicates, "--replicates", least=2)
    fit = admit(scenario, agents, seed, replicates, scheduler=scheduler)
    fields: Record = {"sliders": list(map(_described, chosen)), "hold": checked_hold(hold)}
    fields |= {"agents": int(agents), "replicates": replicates, "seed": int(seed)}
    tasks = [
        LessonSetting(scenario, positions, hold, int(agents), replicates, int(seed))
        for positions in settings_of(chosen)
    ]
    with open_ensemble(
        Lesson,
        {"command": "lesson", "scenario": scenario.to_dict(), **fields},
        workers=workers,
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
        progress=progress,
        fit=fit,
    ) as ensemble:
        tables = list(ensemble.tables(tasks))
        if all(table.empty for table in tables):
            raise InputError(tables[0].attrs["problem"])
    rows = [
        {"setting": index} | _row(task, chosen, table.attrs)
        for index, (task, table) in enumerate(zip(tasks, tables, strict=True))
    ]
    computed = {index: table for index, table in enumerate(tables) if not table.empty}
    curves = pd.concat(computed, names=["setting"]).reset_index(level=0).reset_index(drop=True)
    first, *others = (each.name for each in Inputs.of(scenario).types)
    notes = [f"The count of partners is of the type {first} alone."] * bool(others)
    notes += dict.fromkeys(text for table in tables for text in table.attrs.get("warnings", ()))
    fields |= {"ages": adult_ages(scenario), "notes": notes, "settings": rows}
    settings = pd.DataFrame(rows).drop(columns="idle")
    variants = (at_positions(scenario, tasks[index].positions) for index in reversed(computed))
    result = Lesson(scenario, fields, {"settings": settings, "curves": curves}, variants=variants)
    result.write_to(ensemble.store)
    return result
