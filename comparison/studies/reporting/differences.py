"""How each arm's inputs differ from the baseline's, and where format 1 is likely to surprise."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.sections import INTERVENTIONS
from agegap_core.scenario.tables import SEXES, span_mask
from agegap_core.scenario.traits import AMOUNT_KEYS
from agegap_core.types import Array, Mask, Record, Table
from comparison.studies.design import cells
from comparison.studies.design.cells import TableKey, flattened, named_cells, nested, table_key
from comparison.studies.design.periods import BASELINE, StudyDesign
from comparison.studies.valuing.outcomes import AGE_GROUPS

_SECTIONS = ("demography", "partnering", "infection", "traits", "transitions", "interventions")
_MOST_BANDS = 12  # more are shown in wider groups of ages
_SMALLEST = 1e-9


def _keys(scenario: Scenario) -> Record:
    """Every dotted key. An intervention that is absent is one that covers nobody."""
    data = {key: value for key, value in scenario.to_dict().items() if key in _SECTIONS}
    usual = {n: kind(coverage=0).model_dump(exclude_none=True) for n, kind in INTERVENTIONS.items()}
    return dict(flattened(data | {"interventions": usual | data.get("interventions", {})}))


@dataclass(frozen=True)
class Difference:
    """A table that differs in one arm.

    Attributes:
        spec: Its key.
        times: The calendar times at which values begin to hold.
        baseline: The baseline's values, [time, sex, age].
        arm: The arm's.
        tables: Every form that the table takes.
    """

    spec: TableKey
    times: Array
    baseline: Array
    arm: Array
    tables: list[Table | None]

    @property
    def differs(self) -> Mask:
        """[time, sex, age]."""
        return ~np.isclose(self.arm, self.baseline, rtol=0, atol=_SMALLEST, equal_nan=True)

    def _bands(self) -> Iterator[tuple[int, Mask]]:
        """Each sex's bands of age that differ at some time."""
        differs, ages = np.asarray(self.differs.any(axis=0)), np.arange(self.arm.shape[2])
        labels = cells.bands(len(ages), *self.tables)
        for sex in range(2):
            runs = np.diff(labels[sex], prepend=labels[sex, 0]).astype(bool).cumsum()
            groups = [runs == run for run in np.unique(runs[differs[sex]])]
            if len(groups) > _MOST_BANDS // 2:
                groups = [span_mask(span, ages) & differs[sex] for span in AGE_GROUPS]
            yield from ((sex, group) for group in groups if group.any())

    def rows(self) -> Iterator[Record]:
        """Each band's mean in both, or its total for numbers of people."""
        series: dict[tuple[str, bytes], tuple[str, Array]] = {}
        for sex, group in self._bands():
            both = np.array([self.baseline[:, sex, group], self.arm[:, sex, group]])
            values = both.sum(axis=2) if self.spec.counts_people else both.mean(axis=2)
            first, last = np.flatnonzero(group)[[0, -1]]
            place = cells.age_label(first, last + 1, len(group)), values.tobytes()
            if place in series:
                series[place] = "both", values * (2 if self.spec.counts_people else 1)
            else:
                series[place] = SEXES[sex], values
        for (ages, _), (who, values) in series.items():
            for time, before, after in zip(self.times, *values, strict=True):
                row = {"key": self.spec.key, "sex": who, "ages": ages, "year": time}
                yield row | {"baseline": before, "value": after}


def differences(design: StudyDesign, name: str) -> tuple[list[Difference], list[str]]:
    """One arm's tables that differ, and its other keys that do."""
    arms = design.periods[BASELINE], design.periods[name]
    keys = [[_keys(period.scenario) for period in periods] for periods in arms]
    starts = [[period.start for period in periods] for periods in arms]
    years = np.arange(design.baseline.start_year, design.end_year)
    times = np.union1d(years, np.concatenate(starts)).astype(float)
    in_force = [np.searchsorted(own, times, "right") - 1 for own in starts]
    calendar = Inputs.of(design.baseline).calendar

    def values(spec: TableKey, table: Table | None) -> Array:
        if table is not None and spec.counts_people and not _interpolated(table):
            table = calendar.per_cell(table, spec.key)
        laid_out = np.nan_to_num(spec.cells(table, years, len(calendar.ages)))
        return laid_out[times.astype(int) - years[0]]

    tables, others = [], []
    for key in dict.fromkeys(key for arm in keys for period in arm for key in period):
        forms = [[period.get(key) for period in arm] for arm in keys]
        if all(forms[0][i] == forms[1][j] for i, j in set(zip(*in_force, strict=True))):
            continue
        if spec := table_key(key):
            before, after = (
                np.array([values(spec, form) for form in own])[periods, np.arange(len(times))]
                for own, periods in zip(forms, in_force, strict=True)
            )
            found = Difference(spec, times, before, after, [*forms[0], *forms[1]])
            tables += [found] if found.differs.any() else []
        else:
            others.append(key)
    return tables, others


def _interpolated(table: Table) -> bool:
    return isinstance(table, dict) and (
        "interpolate" in table or any(map(_interpolated, table.values()))
    )


def input_rows(design: StudyDesign) -> Iterator[Record]:
    """The table `inputs`: each value that an arm changes, beside the baseline's."""
    for name in design.arms:
        for difference in differences(design, name)[0]:
            yield from ({"arm": name} | row for row in difference.rows())


def _acts_early(key: str, design: StudyDesign, name: str) -> bool:
    """False for the details of something that reaches nobody before `count_from`."""
    section, entry, field = (*key.split("."), "", "")[:3]
    if section == "interventions" and field != "coverage":
        inputs = Inputs.of(design.periods[name][0].scenario)
        return bool(inputs.coverage(entry)[inputs.years < design.count_from].any())
    if section == "traits":
        trait = design.periods[name][0].scenario.traits.get(entry)
        return entry in design.baseline.traits or bool(trait and trait.shares)
    if section == "transitions" and field not in AMOUNT_KEYS:
        return any(entry in (t.name, str(i)) for i, t in enumerate(design.baseline.transitions))
    return True


def _named(difference: Difference, design: StudyDesign, name: str) -> Mask:
    """The cells that an arm of format 1 gives values for."""
    years, max_age = difference.times.astype(int), difference.arm.shape[2]
    given = dict(flattened(nested(design.arms[name].values))).get(difference.spec.key)
    if given is None or given is False:  # the arm removes it, which names all of it
        return np.ones(difference.arm.shape, bool)
    try:
        return ~np.isnan(named_cells(given, years, max_age))  # type: ignore[arg-type]
    except ValueError:
        return np.ones(difference.arm.shape, bool)


def format_1_warnings(design: StudyDesign) -> Iterator[str]:
    """Where an arm differs before `count_from`, or lowers a coverage that it does not name."""
    remedy = "An arm of format 2 changes only the cells that it names, from a date."
    for name in design.arms:
        tables, others = differences(design, name)
        firsts = {d.spec.key: int(d.times[d.differs.any(axis=(1, 2))][0]) for d in tables}
        firsts |= dict.fromkeys(others, design.baseline.start_year)
        early = {
            k: y
            for k, y in firsts.items()
            if y < design.count_from and _acts_early(k, design, name)
        }
        if early:
            key = min(early, key=early.__getitem__)
            yield (
                f"arms.{name} differs from the {BASELINE} in {key} as early as {early[key]}, "
                f"before count_from ({design.count_from}), so it starts from another epidemic. "
                f"{remedy}"
            )
        for found in tables:
            lower = found.differs & (found.arm < found.baseline)
            if found.spec.is_coverage and (lower := lower & ~_named(found, design, name)).any():
                fall = np.where(lower, found.baseline - found.arm, 0)
                time, sex, age = at = np.unravel_index(fall.argmax(), fall.shape)
                yield (
                    f"arms.{name} lowers {found.spec.key} where it names no value: for "
                    f"{SEXES[sex]}s aged {age} in {found.times[time]:.0f}, from "
                    f"{found.baseline[at]:.3g} to {found.arm[at]:.3g}. In format 1 a table "
                    f"replaces the baseline's. {remedy}"
                )
