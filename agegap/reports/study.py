"""A study's findings in sentences and tables. A change reads as "fewer" or "more"."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from agegap.reports.display import number
from agegap_core.types import Record
from comparison.studies.plan import BASELINE
from comparison.studies.uncertainty import ENOUGH_DRAWS

if TYPE_CHECKING:
    from agegap.api.study import Study

Section = tuple[str, list[str], list[list[str]]]
WARNING = "Warning: "
_LEAST_DIE_OUT = 0.0005  # a smaller chance would be shown as 0.0%
_STATES = {"on_art": "on ART", "on_prep": "on PrEP", "circumcised": "circumcised"}


class Line(NamedTuple):
    """How a measure is shown: its label, a number's form, and the total that it is a change in."""

    label: str
    form: Callable[[float], str]
    total: str | None = None


def rounded(value: float) -> str:
    """Three significant figures, which is all that a model's counts deserve."""
    return f"{float(f'{value:.3g}') + 0:,.{0 if abs(value) >= 10 or not value else 1}f}"


def _fewer(averted: float) -> str:
    return f"{rounded(abs(averted))} {'fewer' if averted > 0 else 'more'}" if averted else "none"


def _share_fewer(share: float) -> str:
    return f"{abs(share):.1%} {'fewer' if share > 0 else 'more'}" if share else "none"


def _more(change: float) -> str:
    return _fewer(-change)


def _spent(change: float) -> str:
    return _more(change).replace("fewer", "less")


def _price(cost: float) -> str:
    return f"saves {rounded(-cost)}" if cost < 0 else rounded(cost)


def _range(low: float | None, high: float | None, form: Callable[[float], str]) -> str:
    """Two ends, with a word that they share said once."""
    if low is None or high is None or low == high == 0:
        return "-"
    (first, _, word), (second, _, other) = (form(end).partition(" ") for end in (low, high))
    if word == other and word in ("fewer", "more", "less"):
        first, second = (first, second) if abs(low) < abs(high) else (second, first)
        return f"{first} to {second} {word}"
    return f"{form(low)} to {form(high)}"


def introduction(study: "Study") -> str:
    """What was run."""
    draws = study.to_dict().get("draws")
    also = f", and {draws:,} draws of the parameters" if draws else ""
    if study.engine == "continuum":
        return f"{study.name}: the continuum alone{also}."
    runs = f"{study.replicates:,} paired runs" if study.replicates > 1 else "one run"
    return f"{study.name}: {runs} of {study.agents:,} agents in each arm{also}."


def warnings_and_notes(study: "Study") -> tuple[list[str], list[str]]:
    """The notes that a reader must see first, and the rest."""
    warnings = [note for note in study.notes if note.startswith(WARNING)]
    return warnings, [note for note in study.notes if note not in warnings]


def interval_name(study: "Study") -> str:
    """What an interval that allows for the draws may be called."""
    return (
        "rough interval" if 0 < study.to_dict().get("draws", 0) < ENOUGH_DRAWS else "95% interval"
    )


def leading_engine(study: "Study") -> str:
    """The continuum where it is the agents' own limit, since it is free of chance."""
    if study.engine != "both":
        return study.engine
    return "continuum" if study.to_dict().get("exact") else "agents"


def _finding(study: "Study", arm: str, count: str, words: str) -> str:
    engine, row = leading_engine(study), study.arms[arm][f"{count}_averted"]
    ends = "draws_" if engine == "continuum" else ""
    value, low, high = row[engine], row.get(f"{ends}low"), row.get(f"{ends}high", 0)
    if not (value or low or high):
        return f"no change in {words}"
    if low is not None and low <= 0 <= high:
        return f"no clear change in {words} ({_range(low, high, _fewer)})"
    details = []
    if share := study.arms[arm][f"{count}_averted_share"][engine]:
        details.append(f"{abs(share):.1%} of the baseline's {rounded(value / share)}")
    if low is not None:
        details.append(
            f"{interval_name(study)} {' to '.join(map(rounded, sorted([abs(low), abs(high)])))}"
        )
    return f"{_fewer(value)} {words}" + f" ({'; '.join(details)})" * bool(details)


def sentences(study: "Study") -> list[str]:
    """One for each arm."""
    summary, engine, found = study.to_dict(), leading_engine(study), []
    for arm in list(study.arms)[1:]:
        subject = summary.get("changes", {}).get(arm, {}).get("description") or f'The arm "{arm}"'
        infections = _finding(study, arm, "infections", "infections")
        deaths = _finding(study, arm, "aids_deaths", "AIDS deaths")
        price, cost = study.arms[arm].get("cost_per_daly_averted", {}).get(engine), ""
        if price and price > 0:
            cost = f", at {rounded(price)} {study.valuation['currency']} for each DALY averted"
        elif price:
            cost = ", and saves money"
        years = f"from {study.count_from} to {study.end_year - 1}"
        found.append(f"{subject} leads to {infections} and {deaths} {years}{cost}.")
    return found


def _cells(line: Line, row: Record, drawn: str) -> dict[str, str]:
    def shown(value: float | None) -> str:
        return "-" if value is None else line.form(value)

    chance = "chance_" if "chance_low" in row else ""
    return {
        "Continuum": shown(row["continuum"]),
        drawn: _range(row.get("draws_low"), row.get("draws_high"), line.form),
        "Agents": shown(row["agents"]),
        "95%, by chance": _range(row[f"{chance}low"], row[f"{chance}high"], line.form),
        "Theory": shown(row.get("theory")),
    }


def _section(study: "Study", title: str, lines: Mapping[str, Line]) -> Iterator[Section]:
    """A table of some measures, less its empty columns; nothing if it has no rows."""
    rows, drawn = [], f"{interval_name(study)}, by draws"
    for measure, line in lines.items():
        total = study.arms[BASELINE].get(line.total or "", {}).get(leading_engine(study))
        first = {"Measure": line.label, "Baseline": "" if total is None else rounded(total)}
        for arm, own in study.arms.items():
            if measure in own and {*(cells := _cells(line, own[measure], drawn)).values()} != {"-"}:
                rows.append({"Measure": "", "Arm": arm, "Baseline": ""} | first | cells)
                first = {}
    if rows:
        kept = [name for name in rows[0] if any(row[name] not in ("", "-") for row in rows)]
        yield title, kept, [[row[name] for name in kept] for row in rows]


def _ever(study: "Study", measure: str) -> bool:
    """Whether a measure is other than 0 in some arm."""
    rows = (own.get(measure, {}) for own in study.arms.values())
    return any(row.get("agents") or row.get("continuum") for row in rows)


def _can_die_out(study: "Study") -> bool:
    rows = (own.get("died_out", {}) for own in study.arms.values())
    return any(row.get("agents") or (row.get("theory") or 0) > _LEAST_DIE_OUT for row in rows)


def main_sections(study: "Study") -> Iterator[Section]:
    """The findings that the terminal shows too, each as a title, a header and rows."""
    span = f"{study.count_from} to {study.end_year - 1}"
    changes = {
        "infections_averted": Line("infections", _fewer, "infections"),
        "infections_averted_share": Line("as a share", _share_fewer),
        "aids_deaths_averted": Line("AIDS deaths", _fewer, "aids_deaths"),
        "aids_deaths_averted_share": Line("as a share", _share_fewer),
        "dalys_averted": Line("DALYs", _fewer, "dalys"),
    }
    yield from _section(study, f"Against the baseline, {span}", changes)
    if "cost" in study.arms[BASELINE]:
        rate, currency = study.valuation["discount_rate"], study.valuation["currency"]
        costs = {
            "discounted_cost_change": Line("cost", _spent, "discounted_cost"),
            "discounted_dalys_averted": Line("DALYs", _fewer, "discounted_dalys"),
            "cost_per_infection_averted": Line("per infection averted", _price),
            "cost_per_daly_averted": Line("per DALY averted", _price),
        }
        title = f"Costs in {currency}, {span}, all discounted at {100 * rate:g}% a year"
        yield from _section(study, title, costs)
    final = {
        "living_with_hiv": Line("people with HIV", rounded),
        "incidence_15_49": Line("yearly incidence, 15-49", "{:.2%}".format),
        "prevalence_15_49": Line("prevalence, 15-49", "{:.2%}".format),
    }
    if _can_die_out(study):
        final["died_out"] = Line("chance of die-out", "{:.1%}".format)
    yield from _section(study, f"At the end of {study.end_year - 1}", final)


def cascade_section(study: "Study") -> Iterator[Section]:
    """The care cascade in the last year, as far as the scenario has one."""
    if "by_year" not in study.table_names:
        return
    rows = study.by_year
    rows = rows[(rows["year"] == study.end_year - 1) & (rows["engine"] == leading_engine(study))]
    steps = {
        "aware": "Know their status",
        "treated_of_aware": "Of those, on ART",
        "suppressed_of_treated": "Of those, suppressed",
        "art_coverage": "On ART, of all with HIV",
    }
    shown = [step for step in steps if step in rows and rows[step].any()]
    if shown:
        cells = [
            [row["arm"], *(number(row[s], ".1%") for s in shown)] for _, row in rows.iterrows()
        ]
        title = f"The care cascade at the end of {study.end_year - 1}"
        yield title, ["Arm", *(steps[step] for step in shown)], cells


def further_sections(study: "Study") -> Iterator[Section]:
    """Person-years on each intervention, and the ages of infection."""
    last, lines = study.end_year - 1, {}
    for measure in study.arms[BASELINE]:
        if measure.startswith("person_years_") and _ever(study, f"{measure}_change"):
            state = measure.removeprefix("person_years_")
            lines[f"{measure}_change"] = Line(_STATES.get(state, state), _more, measure)
    yield from _section(study, f"Person-years, {study.count_from} to {last}", lines)
    titles = {"peak_age": "Age of peak incidence", "mean_age": "Mean age at infection"}
    for name, title in titles.items():
        lines = {}
        for people in ("women", "men"):
            lines[f"{name}_{people}"] = Line(people, "{:.1f}".format)
            lines[f"{name}_{people}_change"] = Line("less baseline", "{:+.2f}".format)
        yield from _section(study, f"{title}, {study.ages_from} to {last} (years)", lines)
