"""Whether the recipe that every country starts with suits this country's epidemic."""

from collections import defaultdict
from statistics import fmean

from agegap_core.countries.draft import RECIPE
from agegap_core.loading.scenarios import PARTS, Scenario, read_toml
from agegap_core.scenario.tables import parse_span

GENERALISED = 0.01  # adults' prevalence above which an epidemic is usually called generalised
UNSUITED = (
    f'The behaviour and priors of "{RECIPE}" are those of eastern and southern Africa, with no key '
    "populations, and do not suit this epidemic: {why}. Do not rely on a fit of them; write your "
    "own [partnering] and [fit.priors]."
)


def recipe_warnings(scenario: Scenario) -> list[str]:
    """A warning, if the scenario has the recipe's priors and its data are of a small epidemic."""
    recipe = read_toml(PARTS / f"{RECIPE}.toml")["fit"]["priors"]
    if not (scenario.fit and {*recipe} <= {*scenario.fit.priors}):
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
