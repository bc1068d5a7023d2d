"""Whether the recipe that every country starts with suits this country's epidemic."""

from collections import defaultdict
from statistics import fmean

from agegap_core.countries.draft import RECIPE
from agegap_core.loading.scenarios import PARTS, Scenario, read_toml
from agegap_core.scenario.tables import parse_span

_RECIPES = (RECIPE, "generalised-epidemic")
GENERALISED = 0.01  # adults' prevalence above which an epidemic is usually called generalised
UNSUITED = (
    "The recipe's behaviour and priors are those of eastern and southern Africa, where most "
    "infections are outside key populations, and do not suit this epidemic: {why}. Do not rely "
    "on a fit of them; write your own [partnering] and [fit.priors]."
)


def recipe_warnings(scenario: Scenario) -> list[str]:
    """A warning, if the scenario has a recipe's priors and its data are of a small epidemic."""
    recipes = (read_toml(PARTS / f"{name}.toml")["fit"]["priors"] for name in _RECIPES)
    if not (scenario.fit and any({*recipe} <= {*scenario.fit.priors} for recipe in recipes)):
        return []
    figures = [("", o.year, o.ages, o.prevalence) for o in scenario.observed] + [
        (name, figure.year, figure.ages or target.ages, figure.value)
        for name, target in scenario.fit.targets.items()
        if target.measure == "prevalence"
        for figure in target.values
    ]
    by_date = defaultdict(list)
    for source, year, ages, value in figures:
        if isinstance(ages, str) and parse_span(ages)[0] < 50 and parse_span(ages)[1] > 15:
            by_date[source, year].append(value)
    peak = max(map(fmean, by_date.values()), default=GENERALISED)
    why = f"adults' prevalence in the data is at most {100 * peak:.2g}%"
    return [UNSUITED.format(why=why)] if peak < GENERALISED else []
