"""A folder's household surveys: prevalence as `observed`, and care and incidence as targets."""

import re
from pathlib import Path

from agegap_core.countries.draft import Draft, rounded
from agegap_core.countries.folder import Folder, surveyed
from agegap_core.errors import InputError
from agegap_core.files.grammar.dates import years_in
from agegap_core.files.grammar.labels import PEOPLE, sex_in
from agegap_core.files.grammar.measures import MEASURES, described
from agegap_core.files.surveys.observations import observed_rows
from agegap_core.scenario.tables import SEXES, parse_span
from agegap_core.types import Record

_MID_YEAR = "a survey that is dated by its year took place in the middle of it"


def figures_in(folder: Folder, file: Path, measure: str, **keys: object) -> list[Record]:
    """One measure's figures, rounded. The user's own keys overrule `keys`."""
    with folder.reading(file):
        spec = folder.spec(file, **keys) | {"measure": measure}
        rows = observed_rows(spec, folder=Path(), measure=measure)
    return [
        {
            k: rounded(x, 6 if k == "year" else 3) if isinstance(x, float) else x
            for k, x in r.items()
        }
        for r in rows
    ]


def set_surveys(draft: Draft, folder: Folder) -> None:
    """Each measure of each survey. Care or incidence that cannot be read is only warned of."""
    found: dict[str, dict[Path, list[Record]]] = {}
    for file in folder.found.get("surveys", []):
        named, own = _keys_from_name(draft, folder, file), folder.spec(file).get("measure")
        for measure in [str(own)] if own else surveyed(folder.rows(file)) or ["prevalence"]:
            try:
                found.setdefault(measure, {})[file] = figures_in(folder, file, measure, **named)
            except InputError as error:
                if measure == "prevalence":
                    raise
                folder.passed_over[file] = "none of its measures could be read"
                draft.warnings.append(f"{described(measure)} was not used: {error}")
    draft.note("observed", "assumed: none, as no file holds a survey of this country")
    for measure, by_file in found.items():
        figures, files = _joined(draft, measure, by_file)
        folder.used.update(files)
        source = f"stated: {' and '.join(file.name for file in files)}; assumed: {_MID_YEAR}"
        if measure == "prevalence":
            rows = [{"prevalence" if k == "value" else k: x for k, x in f.items()} for f in figures]
            draft.set("observed", rows, source)
        elif figures:
            target = {"measure": measure, "values": _without_totals(figures)}
            draft.set(f"fit.targets.survey_{measure}", target, source)


def _keys_from_name(draft: Draft, folder: Folder, file: Path) -> Record:
    """The year and the sex in a name such as `care_men_2016.csv`, if nothing else gives them."""
    grid, own = folder.rows(file), folder.spec(file)
    labels = (grid.header.title, *grid.header.groups, *grid.header.names)
    texts = [*labels, *(cell for _, cells in grid.rows for cell in cells if cell[:1].isalpha())]
    keys: Record = {}
    said = []
    years = re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", file.stem)
    is_dated = grid.columns("year") or {"year", "years"} & {*own} or any(map(years_in, texts))
    if len(years) == 1 and not is_dated:
        keys["year"] = int(years[0])
        said.append(f"of {years[0]}")
    sex = sex_in(file.stem)
    if sex in SEXES and not (grid.columns("sex") or "sex" in own or any(map(sex_in, texts))):
        keys["sex"] = sex
        said.append(f"of {PEOPLE[str(sex)]}")
    if said:
        draft.warnings.append(f"{file.name} is taken from its name to be {' and '.join(said)}.")
    return keys


def _joined(
    draft: Draft, measure: str, by_file: dict[Path, list[Record]]
) -> tuple[list[Record], list[Path]]:
    """One figure for each year, sex and ages, and the files that gave any."""
    cells: dict[tuple[object, ...], Record] = {}
    files: list[Path] = []
    for file, rows in by_file.items():
        before = len(cells)
        for row in rows:
            row["year"] += 0.5 * (row["year"] % 1 == 0 and not MEASURES[measure].yearly)
            cells.setdefault((row["year"], row["sex"], row["ages"]), row)
        if len(cells) == before:
            continue
        if repeated := before + len(rows) - len(cells):
            draft.warnings.append(
                f"{file.name}: {repeated} of its figures are left out, as "
                f"{' or '.join(each.name for each in files)} has the same year, sex and ages."
            )
        files.append(file)
    return list(cells.values()), files


def _without_totals(figures: list[Record]) -> list[Record]:
    """Leave out a figure for both sexes that counts the people in another again."""

    def holds(total: Record, part: Record) -> bool:
        (first, end), (start, stop) = parse_span(total["ages"]), parse_span(part["ages"])
        return total["year"] == part["year"] and first < stop and start < end

    parts = [figure for figure in figures if figure["sex"] in SEXES]
    return [f for f in figures if f["sex"] in SEXES or not any(holds(f, part) for part in parts)]
