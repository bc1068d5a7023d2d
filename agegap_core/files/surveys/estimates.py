"""An observed value with its standard error and 95% interval, as a fraction or as people."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from statistics import NormalDist, median

from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.grammar import numerals
from agegap_core.files.grammar.labels import quoted
from agegap_core.files.grammar.measures import MEASURES
from agegap_core.files.meaning.cells import Cell
from agegap_core.files.meaning.spec import Spec
from agegap_core.files.meaning.units import FACTORS, find_unit, has_percent_sign, scaled

_USUAL_LEVEL = 95

Text = tuple[str, int, int]
"""A figure as text, with its row and its column."""


class Estimates:
    """Reads the numbers of some observations, all in one unit.

    Attributes:
        unit: That unit, as the file has it.
    """

    def __init__(
        self,
        grid: TextGrid,
        spec: Spec,
        measure: str,
        cells: list[Cell],
        beside: Mapping[int, Mapping[str, int]],
        ends: list[Cell],
    ) -> None:
        """Find the unit.

        Args:
            grid: The table.
            spec: Its keys.
            measure: What the values measure.
            cells: The values.
            beside: For each column of values, those of its uncertainty.
            ends: The ends of intervals that have rows of their own.
        """
        self._grid, self._beside = grid, beside
        self._ends = {(c.years, c.sex, c.age, c.statistic): c for c in ends}
        quantity, implied = MEASURES[measure].quantity, None
        self._least = -math.inf if measure == "age_gap" else 0
        self._most = 1.0 if quantity == "proportion" else math.inf
        if quantity != "proportion":
            # A population is as often in thousands without a word, and `on ART` in per cent.
            values = [self._number((c.text, c.row, c.column)) for c in cells]
            is_share = any(v % 1 > 0 for v in values) and not any(v > 100 for v in values)
            is_unclear = measure == "population" or (measure == "on_art" and is_share)
            grid = replace(grid, implied_unit=None if is_unclear else "people")
        else:
            implied = self._unit_from_errors(cells)
            if measure == "incidence" and grid.implied_unit == "percent":
                grid = replace(grid, implied_unit=None)  # AIDSinfo gives that per 1,000.
        self.unit = find_unit(grid, spec, cells, quantity=quantity, implied=implied)
        self._factor = FACTORS[quantity][self.unit]

    def of(self, cell: Cell) -> tuple[float, float, float, float, float]:
        """The value, its standard error, the ends of its 95% interval, and its sample size.

        The size is given for a share with no other error. A survey's own error allows for its
        design, and its number of people does not.
        """
        texts = self._texts(cell)
        value, error, low, high = (
            self._scaled(texts[name], name) if name in texts else math.nan
            for name in ("value", "se", "low", "high")
        )
        if low > value or high < value:
            raise self._grid.error(
                cell.row, "the value is outside its own interval. Give all three in one unit."
            )
        heading = self._grid.label(texts["low"][2]) if "low" in texts else ""
        stated = re.search(r"(?<!\d)(80|90|99) ?%", heading)
        level = int(stated[1]) if stated else _USUAL_LEVEL
        if math.isnan(error):
            error = (high - low) / (2 * NormalDist().inv_cdf(0.5 + level / 200))
        is_sized = self._most == 1 and "n" in texts and not error > 0
        size = self._number(texts["n"]) if is_sized else math.nan
        if size <= 0:
            problem = "a sample size must be above 0. Correct it, or set ignore to this column."
            raise self._grid.error(cell.row, problem, column=texts["n"][2])
        if level != _USUAL_LEVEL:
            return value, error, math.nan, math.nan, size
        # A symmetric interval around a small share may reach below zero.
        return value, error, float(self._least) if low < self._least else low, high, size

    def _texts(self, cell: Cell) -> dict[str, Text]:
        beside = self._beside[cell.column]
        texts = {name: (cell.fields[i], cell.row, i) for name, i in beside.items()}
        texts["value"] = (cell.text, cell.row, cell.column)
        value = numerals.printed(cell.text)
        ends, column = value.interval if value else None, cell.column
        if "interval" in texts and not numerals.is_missing(written := texts["interval"][0]):
            ends, column = numerals.interval(written), beside["interval"]
            if not ends:
                problem = (
                    f"{quoted(written)} is not an interval. Write it as 6.6-7.4, or set ignore."
                )
                raise self._grid.error(cell.row, problem, column=column)
        for name, end in zip(("low", "high"), ends or (), strict=False):
            texts.setdefault(name, (end, cell.row, column))
        for name in ("low", "high"):
            for age in (cell.age, None):
                if other := self._ends.get((cell.years, cell.sex, age, name)):
                    texts.setdefault(name, (other.text, other.row, other.column))
        return texts

    def _number(self, place: Text) -> float:
        text, row, column = place
        number = self._grid.figure(text, row=row, column=column)
        return math.nan if number is None else number

    def _scaled(self, place: Text, name: str) -> float:
        text, row, column = place
        if (name, text[:1]) == ("low", "<"):
            return 0.0
        if (name, text[:1], self._most) == ("high", ">", 1.0):
            return 1.0
        value = scaled(self._number(place), 0.01 if has_percent_sign(text) else self._factor)
        if value > self._most or (value < (0 if name == "se" else self._least) and name != "low"):
            allowed = "outside 0 to 1" if self._most == 1 else "below 0"
            problem = f"{quoted(text)} gives {value:g}, {allowed}. Correct it, or set unit."
            raise self._grid.error(row, problem, column=column)
        return value

    def _unit_from_errors(self, cells: list[Cell]) -> str | None:
        """Recognise fractions from standard errors and sample sizes.

        For fractions, `n se^2 / (p (1 - p))` is the survey's design effect, from about 1 to 10.
        Percentages under 1 make it at least a hundred times that.
        """
        effects = []
        for texts in map(self._texts, cells):
            if "se" in texts and "n" in texts:
                share, error, size = (self._number(texts[name]) for name in ("value", "se", "n"))
                if share > 1:
                    return None
                if 0 < share < 1 and error > 0 and size > 0:
                    effects.append(size * error**2 / (share * (1 - share)))
        return "fraction" if effects and 0.5 < median(effects) < 20 else None
