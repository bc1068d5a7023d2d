"""A study's workbook: its findings as numbers, the tables behind them, and a key."""

from collections.abc import Iterator, Sequence

from agegap.plots.study import Study, words_of
from agegap.reports import workbook
from agegap.reports.study import text
from agegap.reports.workbook import Heading
from comparison.studies.valuing.outcomes import PER_CENT, kind_of

WORKBOOK = "tables.xlsx"
_SHEETS = ("outcomes", "by_year", "inputs", "transmissions")
_COLUMNS = {
    "continuum": "The figure from the equations for a large population, which is free of chance.",
    "draws_low": "With draws_high: the {drawn} from uncertainty about the fitted parameters alone.",
    "draws_high": "See draws_low.",
    "agents": "The mean over the runs of simulated individuals.",
    "chance_low": "With chance_high: the 95% interval for the agents' mean from chance alone, "
    "under the scenario's own parameters. More agents or replicates narrow it.",
    "chance_high": "See chance_low.",
    "low": "With high: the {drawn} from {causes}. It is around the agents' mean, if they ran.",
    "high": "See low.",
}
_OTHERS = {
    "variance_saved": "The share of a difference's variance that pairing the runs removed.",
    "..._averted": "The baseline less the arm, so harm is negative.",
    "..._averted_share": "That, as a fraction of the baseline's. The summary gives it in per cent.",
    "..._change": "The arm less the baseline.",
    "..._low, ..._high": "In by_year: the ends of that figure's interval, as low and high.",
    "discounted_...": "Discounted back to the first counted year. So are the costs per infection "
    "and per DALY averted.",
    "dalys": "Disability-adjusted life years: years of healthy life lost.",
    "moves:...": "The people that a transition moved. Its change is moves_change:..., and so on.",
    "infections:..., population:..., prevalence:...": "In one of the scenario's subgroups.",
    "person_years_...": "Years lived in one state. A trait's states exclude each other, so where "
    "ART follows diagnosis, person_years_diagnosed leaves out those on ART.",
}
_NAMED_FOR_HIV = {
    "aids_deaths": "Deaths from HIV.",
    "living_with_hiv": "People with HIV.",
    "on_art, art_coverage": "Those of them who are on ART, and their share.",
}


def _words(measure: str, label: str) -> str:
    """What a number is, where no "fewer" or "more" stands beside it."""
    measure = kind_of(measure)
    if measure.endswith("_change"):
        return label.removesuffix(text.LESS_BASELINE) + text.LESS_BASELINE
    if measure.endswith("_averted_share"):
        return f"averted, {label}"
    if measure.endswith("_averted") and not measure.startswith("cost_per"):
        return f"{label} averted"
    return label + " (%)" * (measure in PER_CENT)


def _shown(value: float | None, scale: float) -> float | None:
    return None if value is None else float(f"{scale * value:.3g}")


def _columns(study: Study) -> list[str]:
    rows = [row for own in study.arms.values() for row in own.values()]
    return [name for name in _COLUMNS if any(row.get(name) is not None for row in rows)]


def _summary(study: Study) -> Iterator[Sequence[object]]:
    warnings, notes = text.warnings_and_notes(study)
    yield from ([line] for line in (text.introduction(study), *text.sentences(study), *warnings))
    yield ['Figures here are rounded. The sheet "outcomes" has them in full, and "key" explains.']
    columns = _columns(study)
    for title, lines in (*text.main_topics(study), *text.further_topics(study)):
        rows = []
        for label, arm, measure, _ in text.entries(study, lines):
            row, scale = study.arms[arm][measure], 100 if kind_of(measure) in PER_CENT else 1
            rows.append(
                [_words(measure, label), arm, *(_shown(row.get(c), scale) for c in columns)]
            )
        yield from ([], Heading([title]), Heading(["measure", "arm", *columns]), *rows) * bool(rows)
    for title, header, shares in text.cascade(study):
        yield from ([], Heading([f"{title} (%)"]), Heading(header))
        yield from ([arm, *(_shown(share, 100) for share in own)] for arm, own in shares.items())
    yield from ([], *([note] for note in notes))


def _key(study: Study) -> Iterator[tuple[str, str]]:
    causes = "chance and the draws together" if study.to_dict().get("draws") else "chance"
    present = {name for own in study.arms.values() for row in own.values() for name in row}
    yield "name", "meaning"
    for name in (name for name in _COLUMNS if name in present):
        yield name, _COLUMNS[name].format(drawn=text.interval_name(study), causes=causes)
    words = words_of(study)
    meanings = _OTHERS | ({} if words.is_hiv else _NAMED_FOR_HIV)
    yield from ((name, words.capitalised(meaning)) for name, meaning in meanings.items())


def workbook_of(study: Study) -> bytes:
    """tables.xlsx."""
    sheets: dict[str, workbook.Rows] = {"summary": [*_summary(study)], "key": [*_key(study)]}
    for name in _SHEETS:
        if name in study.table_names:
            table = getattr(study, name)
            sheets[name] = [list(table), *table.itertuples(index=False)]
    sheets["assumptions"] = [("input", "source"), *text.assumptions(study)]
    return workbook.workbook(sheets)
