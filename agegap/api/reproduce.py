"""`reproduce`: the papers' figures beside ours, computed afresh."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from agegap.papers.rows import Reproduction
from agegap.reports import display, pages
from agegap.reports.display import Part
from agegap.results import Result
from agegap_core.errors import InputError, suggestion, whole_number
from agegap_core.types import Record
from comparison.execution.store import saving

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each paper's module in `agegap.papers`, and its title.
PAPERS = {
    "leclerc-garenne": ("leclerc_garenne", "Leclerc and Garenne (2007): Zambia"),
    "dalbis": ("dalbis", "d'Albis et al. (2012): the spread of age gaps"),
    "medlock-galvani": ("medlock_galvani", "Medlock and Galvani: South Africa"),
    "cohort-waves": ("waves", "Cohort waves"),
    "li-brauer": ("li_brauer", "Li and Brauer (2008): the theory"),
    "concurrency": ("concurrency", "The classic results on concurrency and duration"),
}
_HEADER = ("Quantity", "Published", "Ours", "Reproduced")


def _cells(row: Record) -> list[str]:
    def shown(value: float | str | None) -> str:
        if isinstance(value, str):
            return value
        return display.number(value, ",.0f" if abs(value or 0) >= 1000 else ".4g")

    verdict = "yes" if row["reproduced"] else "no"
    return [row["quantity"], shown(row["published"]), shown(row["ours"]), verdict]


class PaperFigures(Result):
    """The papers' figures beside ours, one to a row.

    In the table, `published` and `ours` hold the numbers, and `published_text` and `ours_text`
    the claims that are in words. `to_dict` gives either under the first two names.

    Attributes:
        figures: Captions and figures by paper. A saved result keeps them in its report only.
    """

    kind = "reproduce"

    papers: list[str]
    reproduced: int

    rows: pd.DataFrame
    figures: Mapping[str, Sequence[tuple[str, "Figure"]]] = {}

    def plot(self) -> "Figure":
        """The first paper's first figure."""
        if not self.figures:
            raise InputError("a saved reproduction keeps its figures in its report.html")
        return next(iter(self.figures.values()))[0][1]

    def _rows_of(self, paper: str) -> list[Record]:
        return [row for row in self._summary["rows"] if row["paper"] == paper]

    def _tally(self) -> tuple[tuple[str, ...], list[tuple[str, int, int]]]:
        verdicts = {paper: [r["reproduced"] for r in self._rows_of(paper)] for paper in self.papers}
        rows = [(PAPERS[paper][1], sum(met), len(met)) for paper, met in verdicts.items()]
        return ("Paper", "Reproduced", "Of"), rows

    def terminal_parts(self) -> list[Part]:
        parts: list[Part] = []
        for paper in self.papers:
            rows = map(_cells, self._rows_of(paper))
            parts += [PAPERS[paper][1], display.table(_HEADER, rows), ""]
        notes = "Each row's tolerance, and the reason for a difference, are in the report."
        return [*parts, display.table(*self._tally()), notes]

    def report_html(self) -> str:
        parts = [pages.table(*self._tally())]
        for paper in self.papers:
            parts.append(pages.heading(PAPERS[paper][1]))
            parts += [pages.picture(figure, text) for text, figure in self.figures.get(paper, ())]
            rows = [[*_cells(row), row["note"]] for row in self._rows_of(paper)]
            parts.append(pages.table((*_HEADER, "Note"), rows, text_columns=5))
        return pages.page("The papers' figures beside ours", parts, self._summary)


def _table(rows: list[Record]) -> pd.DataFrame:
    """Numbers and words in separate columns, so that each column has one type."""
    table = pd.DataFrame(rows)
    for column in ("published", "ours"):
        values = [row[column] for row in rows]
        table[column] = pd.Series([None if isinstance(v, str) else v for v in values], dtype=float)
        table[f"{column}_text"] = [v if isinstance(v, str) else "" for v in values]
    return table


@saving()
def reproduce(
    paper: str | None = None,
    *,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> PaperFigures:
    """Compute the papers' tables and figures, and judge each against what was published.

    Args:
        paper: "leclerc-garenne", "dalbis", "medlock-galvani", "cohort-waves", "li-brauer" or
            "concurrency", which is four papers; by default all.
        seed: Fixes the rows that come from agents.
        out: A folder to save the rows and the report in.
        overwrite: Replace a different run in that folder.
        progress: Show a bar on standard error.
    """
    if paper is not None and paper not in list(PAPERS):
        hint = suggestion(str(paper), PAPERS) or f"; choose from {', '.join(PAPERS)}"
        raise InputError(f'"{paper}" is not one of the papers{hint}')
    papers = list(PAPERS) if paper is None else [paper]
    settings = {"papers": papers, "seed": whole_number(seed, "--seed")}
    store = PaperFigures.open_store(out, {"command": "reproduce", **settings}, overwrite)
    found: dict[str, Reproduction] = {}
    with display.progress_bar("papers", shown=progress) as advance:
        for name in papers:
            advance(len(found), len(papers))
            module = import_module(f"agegap.papers.{PAPERS[name][0]}")
            found[name] = module.reproduce(seed=settings["seed"])
        advance(len(papers), len(papers))
    rows = [asdict(row) for part in found.values() for row in part.rows]
    fields = {"reproduced": sum(row["reproduced"] for row in rows), "rows": rows}
    result = PaperFigures(None, settings | fields, {"rows": _table(rows)})
    result.figures = {name: part.figures for name, part in found.items()}
    result.write_to(store)
    return result
