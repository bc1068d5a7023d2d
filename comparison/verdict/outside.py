"""Reading another model's output, in the layout of `by_age.csv` or of `curves.csv`."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from agegap_core.errors import InputError, require
from agegap_core.files import read_frame
from agegap_core.files.grammar.labels import parse_sex
from agegap_core.history import History
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import SEXES, parse_span
from comparison.verdict.curves import Curves
from comparison.verdict.quantities import Tolerances
from comparison.verdict.references import Counts, Reference
from comparison.verdict.summaries import MEASURES

_LAYOUTS = (
    "give the columns year, sex, ages and any of prevalence, incidence and population, as in "
    "curves.csv; or year, sex, age, population, infected and any others of by_age.csv"
)


@dataclass
class Outside:
    """Another model's table, checked against the scenario that it is said to solve.

    Attributes:
        name: The file's, for messages.
        table: Indexed by the file's row numbers.
        notes: What was left out, and how the values were taken.
    """

    name: str
    table: pd.DataFrame
    inputs: Inputs
    notes: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, source: str | Path | pd.DataFrame, inputs: Inputs) -> "Outside":
        """From a file or a data frame."""
        if isinstance(source, pd.DataFrame):
            name, table = "the table", source.set_axis(np.arange(len(source)) + 1)
        elif isinstance(source, str | os.PathLike):
            name, table = Path(source).name, read_frame(Path(source).expanduser())
        else:
            raise InputError("--against: give a file or a data frame")
        table = table.rename(columns=lambda column: str(column).strip())
        known = {"replicate", "year", "sex", "age", "ages", *MEASURES, *inputs.columns}
        table = table.rename(columns=lambda c: c.lower() if c.lower() in known else c)
        require(table.columns.is_unique, f"{name}: two columns have the same name")
        return cls(name, table, inputs)

    def reference(self, agents: int, tolerances: Tolerances) -> Reference:
        """The checks that its columns allow."""
        has = set(self.table)
        if has >= {"year", "sex", "age", "population", "infected"}:
            columns = [column for column in self.inputs.columns if column in has]
            self._tidy("age", columns, ("replicate",) * ("replicate" in has))
            return Counts.of(self._histories(columns), self.inputs, agents, tolerances)
        if has >= {"year", "sex", "ages"} and has & set(MEASURES):
            self._tidy("ages", [measure for measure in MEASURES if measure in has], ())
            return Curves(self._curves(), self.inputs, agents, tolerances)
        raise InputError(f"{self.name}: its columns are {', '.join(self.table)}; {_LAYOUTS}")

    def _refuse(self, wrong: "pd.Series[bool]", column: str, problem: str) -> None:
        if wrong.any():
            row = wrong.idxmax()
            value = self.table.at[row, column]
            shown = "an empty cell" if pd.isna(value) else f'"{value}"'
            raise InputError(f"{self.name}, row {row}, column {column}: {shown} {problem}")

    def _numbers(self, column: str) -> "pd.Series[float]":
        numbers = pd.to_numeric(self.table[column], errors="coerce").astype(float)
        self._refuse(self.table[column].notna() & ~np.isfinite(numbers), column, "is not a number")
        return numbers

    def _tidy(self, ages: str, columns: list[str], more_keys: tuple[str, ...]) -> None:
        """Keep the scenario's censuses, and check the keys and the values."""
        keys, scenario = [*more_keys, "year", "sex", ages], self.inputs.scenario
        for key in keys:
            self._refuse(self.table[key].isna(), key, "cannot be used here")
        if unused := [column for column in self.table if column not in (*keys, *columns)]:
            self.notes.append(f"Columns that were not judged: {', '.join(unused)}.")
        sexes = self.table["sex"].map({s: parse_sex(str(s)) for s in self.table["sex"].unique()})
        self._refuse(sexes.isna(), "sex", "is not female, male or both")
        values = {column: self._numbers(column) for column in columns}
        for column, numbers in values.items():
            # A solver may leave a trace below 0, and a sum of age gaps may truly be.
            negative = numbers < -1e-6 * max(numbers.max(), 1e-3)
            self._refuse(negative & (not column.startswith("gap_sum")), column, "is negative")
        years = self._numbers("year")
        first, last = scenario.start_year, scenario.start_year + scenario.years
        kept = ((years - years.round()).abs() < 1e-6) & years.round().between(first, last)
        require(
            (years[kept].round() > first).any(),
            f"{self.name}: no row is for 1 January of a year from {first + 1} to {last}, "
            "which the scenario covers",
        )
        if not kept.all():
            self.notes.append(
                f"{(~kept).sum():,} rows are not for 1 January of {first} to {last}, "
                "and were left out."
            )
        table = self.table.assign(sex=sexes, **values)[kept]
        self.table = table.assign(year=years[kept].round().astype(int))[[*keys, *columns]]
        self._refuse(self.table.duplicated(keys), "year", f"is repeated for this sex and {ages}")

    def _histories(self, columns: list[str]) -> list[History]:
        scenario, max_age = self.inputs.scenario, self.inputs.max_age
        whole = pd.to_numeric(self.table["age"], errors="coerce")
        problem = f"is not a single year of age from 0 to {max_age - 1}; for bands, {_LAYOUTS}"
        self._refuse(~whole.isin(range(max_age)), "age", problem)
        self._refuse(~self.table["sex"].isin(SEXES), "sex", "must be female or male in this layout")
        begun = self.table["year"] > scenario.start_year
        for column in columns:
            needed = begun | (column in ("population", "infected"))
            self._refuse(self.table[column].isna() & needed, column, "cannot be used here")
        too_many = self.table["infected"] > self.table["population"] * (1 + 1e-6)
        self._refuse(too_many, "infected", "is more than the population")
        table, runs = self.table.assign(age=whole.astype(int)), []
        listed = np.unique(table["year"]) - scenario.start_year
        for _, rows in table.groupby(table.get("replicate", np.zeros(len(table)))):
            counts = np.full((len(columns), scenario.years + 1, 2, max_age), np.nan)
            places = rows["year"] - scenario.start_year, rows["sex"].map(SEXES.index), rows["age"]
            counts[:, *(place.to_numpy(int) for place in places)] = rows[columns].to_numpy().T
            if (only := self.inputs.only_sex) is not None:  # the other sex needs no rows
                counts[:, listed, 1 - only] = np.nan_to_num(counts[:, listed, 1 - only])
            for at, sex, age in np.argwhere(np.isnan(counts[0, listed]))[:1]:
                year = scenario.start_year + listed[at]
                raise InputError(
                    f"{self.name}: there is no row for {SEXES[sex]}, age {age}, {year}"
                )
            runs.append(History(scenario.start_year, counts, tuple(columns)))
        if len(listed) <= scenario.years:
            self.notes.append("Some years are missing, so rates that span them were not judged.")
        self.notes.append(
            f"The intervals include the noise of its {len(runs)} replicates."
            if len(runs) > 1
            else "Its values are taken as exact; for a random model, give several replicates."
        )
        return runs

    def _curves(self) -> pd.DataFrame:
        def span(text: object) -> str | None:
            label = f"{text:g}" if isinstance(text, float) else str(text).strip().replace("–", "-")  # noqa: RUF001
            label = "0+" if label.lower() in ("all", "all ages") else label
            try:
                parse_span(label)
            except ValueError:
                return None
            return label

        ages = self.table["ages"].map(span)
        self._refuse(ages.isna(), "ages", 'is not a range of ages such as "15-49" or "0+"')
        table = self.table.assign(ages=ages).reindex(columns=["sex", "ages", "year", *MEASURES])
        problem = "is above 1; give a fraction, not a percentage"
        self._refuse(table["prevalence"] > 1 + 1e-9, "prevalence", problem)
        too_old = ages.map(lambda label: parse_span(label)[0]) >= self.inputs.max_age
        if (empty := too_old & ~(table[list(MEASURES)] > 0).any(axis=1)).any():
            table = table[~empty]
            self.notes.append("Empty bands above demography.max_age were left out.")
        later = table.loc[table["year"] > self.inputs.scenario.start_year, list(MEASURES)]
        require(later.notna().any(axis=None), f"{self.name}: it has no values after the start")
        self.notes.append("Its values are taken as exact.")
        return table
