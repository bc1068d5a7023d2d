"""A study's findings in sentences and tables. A change reads as "fewer" or "more"."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from agegap.plots.study import Study, words_of
from agegap.reports.display import number
from agegap_core.log import WARNING
from agegap_core.types import Record
from comparison.studies.design.periods import BASELINE
from comparison.studies.estimates.uncertainty import ENOUGH_DRAWS
from comparison.studies.shorthands import CIRCUMCISIONS, PER_CIRCUMCISION
from comparison.studies.valuing.outcomes import kind_of, suffixed
from comparison.studies.valuing.valuation import DISCOUNT_RATE, WEIGHTS

Section = tuple[str, list[str], list[list[str]]]
LESS_BASELINE = ", less baseline"
_ART_BY_NAME = ("treated", "on_art", "suppressed")
_LEAST_DIE_OUT = 0.0005  # a smaller chance would be shown as 0.0%
_STATES = {"on_art": "on ART", "on_prep": "on PrEP", "circumcised": "circumcised"}


class Line(NamedTuple):
    """How a measure is shown: its label, a number's form, and the total that it is a change in.

    The baseline's row gives that total.
    """

    label: str
    form: Callable[[float], str]
    total: str | None = None


Topic = tuple[str, dict[str, Line]]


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
    if form is _price and low < 0:
        return (
            f"{_price(high)} to {rounded(-low)}" if high < 0 else f"{_price(low)} to costs {second}"
        )
    return f"{form(low)} to {form(high)}"


def introduction(study: Study) -> str:
    """What was run."""
    draws = study.to_dict().get("draws")
    also = f", and {draws:,} draws of the parameters" if draws else ""
    if study.engine == "continuum":
        return f"{study.name}: the continuum alone{also}."
    runs = f"{study.replicates:,} paired runs" if study.replicates > 1 else "one run"
    return f"{study.name}: {runs} of {study.agents:,} agents in each arm{also}."


def warnings_and_notes(study: Study) -> tuple[list[str], list[str]]:
    """The notes that a reader must see first, and the rest."""
    warnings = [note for note in study.notes if note.startswith(WARNING)]
    return warnings, [note for note in study.notes if note not in warnings]


def interval_name(study: Study) -> str:
    """What an interval that allows for the draws may be called."""
    return (
        "rough interval" if 0 < study.to_dict().get("draws", 0) < ENOUGH_DRAWS else "95% interval"
    )


def leading_engine(study: Study) -> str:
    """The continuum where it is the agents' own limit, since it is free of chance."""
    if study.engine != "both":
        return study.engine
    return "continuum" if study.to_dict().get("exact") else "agents"


def _headline(study: Study, row: Record) -> tuple[float, float | None, float | None]:
    """The leading engine's figure, and the ends of its interval if it has one."""
    engine = leading_engine(study)
    ends = "draws_" if engine == "continuum" else ""
    return row[engine], row.get(f"{ends}low"), row.get(f"{ends}high")


def _finding(study: Study, arm: str, count: str, words: str) -> str:
    value, low, high = _headline(study, study.arms[arm][f"{count}_averted"])
    if not (value or low or high):
        return f"no change in {words}"
    details = []
    if share := study.arms[arm][f"{count}_averted_share"][leading_engine(study)]:
        total = study.arms[BASELINE][count][leading_engine(study)]
        details.append(f"{abs(share):.1%} of the baseline's {rounded(total)}")
    if low is not None and high is not None:
        if low <= 0 <= high:
            return (
                f"no clear change in {words} ({interval_name(study)} {_range(low, high, _fewer)})"
            )
        ends = " to ".join(map(rounded, sorted([abs(low), abs(high)])))
        details.insert(0, f"{interval_name(study)} {ends}")
    return f"{_fewer(value)} {words}" + f" ({'; '.join(details)})" * bool(details)


def _discounting(study: Study) -> str:
    rate = study.valuation["discount_rate"]
    return f"discounted at {100 * rate:g}% a year" if rate else "not discounted"


def _cost(study: Study, arm: str) -> str:
    """The sentence on an arm's cost for each DALY, if it averts any."""
    row = study.arms[arm].get("cost_per_daly_averted")
    price, low, high = _headline(study, row) if row else (None, None, None)
    if not price:
        return ""
    details = [f"costs and DALYs {_discounting(study)}"]
    _, benefit_low, _ = _headline(study, study.arms[arm]["discounted_dalys_averted"])
    if low is not None:
        details.insert(0, f"{interval_name(study)} {_range(low, high, _price)}")
    elif benefit_low is not None:
        details.insert(0, "no interval, as it may avert none")
    amount = f"{'costs' if price > 0 else 'saves'} {rounded(abs(price))}"
    currency = study.valuation["currency"]
    return f" It {amount} {currency} for each DALY averted ({'; '.join(details)})."


def sentences(study: Study) -> list[str]:
    """What each arm does. Every figure is in `main_sections` too."""
    summary, found = study.to_dict(), []
    for arm in list(study.arms)[1:]:
        subject = summary.get("changes", {}).get(arm, {}).get("description") or f'The arm "{arm}"'
        infections = _finding(study, arm, "infections", "infections")
        deaths = _finding(study, arm, "aids_deaths", words_of(study)("AIDS deaths"))
        years = f"from {study.count_from} to {study.end_year - 1}"
        found.append(f"{subject} leads to {infections} and {deaths} {years}.{_cost(study, arm)}")
    return found


def entries(
    study: Study, lines: Mapping[str, Line]
) -> Iterator[tuple[str, str, str, Callable[[float], str]]]:
    """The label, arm, measure and form of each row that has a figure."""
    for measure, line in lines.items():
        arms = [arm for arm, own in study.arms.items() if _has_figure(own.get(measure, {}))]
        if arms and line.total in study.arms[BASELINE]:
            yield line.label, BASELINE, str(line.total), rounded
        yield from ((line.label, arm, measure, line.form) for arm in arms)


def _has_figure(row: Record) -> bool:
    return row.get("agents") is not None or row.get("continuum") is not None


def _cells(study: Study, row: Record, form: Callable[[float], str]) -> Record:
    def shown(value: float | None) -> str:
        return "-" if value is None else form(value)

    def ends(prefix: str, wanted: bool = True) -> str:
        return _range(row.get(f"{prefix}low"), row.get(f"{prefix}high"), form) if wanted else "-"

    level = interval_name(study).removesuffix(" interval").capitalize()
    drawn, agents_lead = "chance_low" in row, leading_engine(study) == "agents"
    return {
        "Continuum": shown(row["continuum"]),
        f"{level}, by draws": ends("draws_", not agents_lead),
        "Agents": shown(row["agents"]),
        "95%, by chance": ends("chance_" if drawn else ""),
        f"{level}, by chance and draws": ends("", drawn and agents_lead),
        "Theory": shown(row.get("theory")),
    }


def _sections(study: Study, topics: Iterable[Topic]) -> Iterator[Section]:
    """A table for each topic that has any rows, less its empty columns."""
    for title, lines in topics:
        rows, last = [], None
        for label, arm, measure, form in entries(study, lines):
            cells = _cells(study, study.arms[arm][measure], form)
            rows.append({"Measure": label * (label != last), "Arm": arm} | cells)
            last = label
        if rows:
            kept = [name for name in rows[0] if any(row[name] not in ("", "-") for row in rows)]
            yield title, kept, [[row[name] for name in kept] for row in rows]


def _ever(study: Study, measure: str) -> bool:
    """Whether a measure is other than 0 in some arm."""
    rows = (own.get(measure, {}) for own in study.arms.values())
    return any(row.get("agents") or row.get("continuum") for row in rows)


def _can_die_out(study: Study) -> bool:
    rows = (own.get("died_out", {}) for own in study.arms.values())
    return any(row.get("agents") or (row.get("theory") or 0) > _LEAST_DIE_OUT for row in rows)


def _events(study: Study, *, priced: bool) -> dict[str, Line]:
    """The events that have a unit cost, or else the others that ever happen."""
    valuation, lines = study.to_dict().get("valuation", {}), dict[str, Line]()
    prices = {f"moves:{name}": price for name, price in valuation.get("per_transition", {}).items()}
    prices[CIRCUMCISIONS] = valuation.get(PER_CIRCUMCISION)
    for measure in study.arms[BASELINE]:
        if kind_of(measure) in ("moves", CIRCUMCISIONS) and bool(prices.get(measure)) == priced:
            line = Line(measure.removeprefix("moves:"), _more, measure)
            lines |= {suffixed(measure, "change"): line} if priced or _ever(study, measure) else {}
    return lines


def main_topics(study: Study) -> Iterator[Topic]:
    """What the arms avert and cost, and where they end."""
    span, words = f"{study.count_from} to {study.end_year - 1}", words_of(study)
    changes = {
        "infections_averted": Line("infections", _fewer, "infections"),
        "infections_averted_share": Line("% of infections", _share_fewer),
        "aids_deaths_averted": Line(words("AIDS deaths"), _fewer, "aids_deaths"),
        "aids_deaths_averted_share": Line("% of deaths", _share_fewer),
        "dalys_averted": Line("DALYs", _fewer, "dalys"),
    }
    yield f"Against the baseline, {span}", changes
    if "cost" in study.arms[BASELINE]:
        currency = study.valuation["currency"]
        costs = {
            "discounted_cost_change": Line(currency, _spent, "discounted_cost"),
            "discounted_dalys_averted": Line("DALYs", _fewer, "discounted_dalys"),
            "cost_per_infection_averted": Line(f"{currency} per infection averted", _price),
            "cost_per_daly_averted": Line(f"{currency} per DALY averted", _price),
        }
        yield f"Costs and DALYs, {span}, {_discounting(study)}", costs
        yield f"Events with a unit cost, {span}", _events(study, priced=True)
    for name, own in study.scenarios[BASELINE].get("subgroups", {}).items():
        end = f"at the end of {study.end_year - 1}"
        lines = {
            f"infections_averted:{name}": Line("infections", _fewer, f"infections:{name}"),
            f"infections_averted_share:{name}": Line("% of infections", _share_fewer),
            f"population:{name}": Line(f"people {end}", rounded),
            f"prevalence:{name}": Line(f"prevalence {end}", "{:.2%}".format),
        }
        yield f"Among {name} ({own['sex']}, ages {own['ages']}), {span}", lines
    final = {
        "living_with_hiv": Line(words("people with HIV"), rounded),
        "incidence_15_49": Line("yearly incidence, 15-49", "{:.2%}".format),
        "prevalence_15_49": Line("prevalence, 15-49", "{:.2%}".format),
    }
    if _can_die_out(study):
        final["died_out"] = Line("chance of die-out", "{:.1%}".format)
    yield f"At the end of {study.end_year - 1}", final


def _is_hiv(study: Study) -> bool:
    return bool(study.to_dict().get("valuation", {}).get("hiv", True))


def _state_labels(study: Study) -> dict[str, str]:
    """A trait's states exclude each other, so beside ART's the others are those not on it."""
    labels = {}
    for scenario in study.scenarios.values() if _is_hiv(study) else ():
        steps = scenario.get("cascade", {})
        on_art = {*_ART_BY_NAME, *steps.get("on_art", ()), *steps.get("suppressed", ())}
        for states in (trait["states"] for trait in scenario.get("traits", {}).values()):
            for state in states if on_art & {*states} else ():
                labels[state] = f"{state}, {'on' if state in on_art else 'not on'} ART"
    return labels | {state: words_of(study)(label) for state, label in _STATES.items()}


def further_topics(study: Study) -> Iterator[Topic]:
    """Person-years in each state, the moves of transitions, and the ages of infection."""
    last, lines, labels = study.end_year - 1, {}, _state_labels(study)
    for measure in study.arms[BASELINE]:
        if measure.startswith("person_years_") and _ever(study, f"{measure}_change"):
            state = measure.removeprefix("person_years_")
            lines[f"{measure}_change"] = Line(labels.get(state, state), _more, measure)
    yield f"Person-years, {study.count_from} to {last}", lines
    yield f"People moved by transitions, {study.count_from} to {last}", _events(study, priced=False)
    titles = {"peak_age": "Age of peak incidence", "mean_age": "Mean age at infection"}
    for name, title in titles.items():
        lines = {}
        for people in ("women", "men"):
            lines[f"{name}_{people}"] = Line(people, "{:.1f}".format)
            lines[f"{name}_{people}_change"] = Line(f"{people}{LESS_BASELINE}", "{:+.2f}".format)
        yield f"{title}, {study.ages_from} to {last} (years)", lines


def main_sections(study: Study) -> Iterator[Section]:
    """Each as a title, a header and rows."""
    return _sections(study, main_topics(study))


def further_sections(study: Study) -> Iterator[Section]:
    """As `main_sections`."""
    return _sections(study, further_topics(study))


def cascade(study: Study) -> Iterator[tuple[str, list[str], dict[str, list[float]]]]:
    """The care cascade in the last year, if there is one: a title, a header and arms' shares."""
    if "by_year" not in study.table_names:
        return
    rows, engine = study.by_year, leading_engine(study)
    rows = rows[(rows["year"] == study.end_year - 1) & (rows["engine"] == engine)]
    steps = {
        "aware": "Know their status",
        "treated_of_aware": "Of those, on ART" if _is_hiv(study) else "Of those, treated",
        "suppressed_of_treated": "Of those, suppressed",
        "art_coverage": "On ART, of all with HIV",
    }
    if shown := [step for step in steps if step in rows and rows[step].any()]:
        shares = {row["arm"]: [row[step] for step in shown] for _, row in rows.iterrows()}
        title = f"The care cascade at the end of {study.end_year - 1} ({engine})"
        yield title, ["Arm", *(words_of(study)(steps[step]) for step in shown)], shares


def cascade_section(study: Study) -> Iterator[Section]:
    """As `main_sections`."""
    for title, header, shares in cascade(study):
        yield (
            title,
            header,
            [[arm, *(number(s, ".1%") for s in own)] for arm, own in shares.items()],
        )


def assumptions(study: Study) -> Iterator[tuple[str, str]]:
    """The study's own inputs, each with its source."""
    yield from study.sources.items()
    if not (valuation := study.to_dict().get("valuation")):
        return
    given, rate, words = "given by the study", valuation["discount_rate"], words_of(study)
    weights = valuation["weights"]
    if not words.is_hiv:
        weights = {state: weight for state, weight in weights.items() if weight}
        if "untreated" not in weights:
            yield f"{'any other ' * bool(weights)}disability weight: 0", "the study gives none"
    for state, weight in weights.items():
        usual = "stated: Global Burden of Disease 2010 (Salomon and others 2012)"
        usual += "; assumed: that it holds before symptoms too" * (state == "untreated")
        if not _is_hiv(study) and not weight:
            yield f"disability weight, {state}: 0", "none, as this infection is not HIV"
            continue
        yield (
            f"disability weight, {state}: {weight:g}",
            usual if words.is_hiv and WEIGHTS.get(state) == weight else given,
        )
    yield (
        "years of life lost",
        words("assumed: life expectancy without HIV, at the age and year of death"),
    )
    usual = "assumed: the rate that is usual in global health"
    yield f"discount rate: {rate:.1%} a year", usual if rate == DISCOUNT_RATE else given
    prices = {f"a person-year {s}": price for s, price in valuation["per_person_year"].items()}
    prices |= {f"a move of {name}": p for name, p in valuation.get("per_transition", {}).items()}
    prices["a circumcision"] = valuation[PER_CIRCUMCISION]
    prices |= {f"a year of {arm}": own.get("yearly_cost") for arm, own in study.changes.items()}
    for what, price in prices.items():
        if price:
            yield f"cost of {what}: {price:,.10g} {valuation['currency']}", given
