"""What the dashboard and the lesson explain to a class."""

import re

import numpy as np

from agegap_core.files.grammar.labels import PEOPLE
from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.scenario.tables import SEXES
from pde.solvable import left_out_of_classic

_WORDS = {
    "Prevalence": "The share of people who are infected. A group with nobody in it has none, so "
    "its line stops.",
    "Agents": "Simulated individuals, who are born, find partners, become infected and die by "
    "chance. No two runs are alike.",
    "Continuum": "Equations for a very large population of such people, with no chance in them. "
    "There are two here: the pair model and the classic model.",
    "Pair model": "The continuum that follows couples as well as individuals.",
    "Classic model": "The continuum that leaves couples out, as if each partnership took one "
    "moment.",
    "Closure": "An approximation that keeps the pair model small when people can have several "
    "partners. The agents do not need it, and so show how good it is.",
    "R0": "How many people each case infects, on average and in the long run, while nearly "
    "everyone is uninfected. Below 1 the epidemic fades, though it may rise first. In a growing "
    "population, prevalence can also fall with R0 a little above 1; R0 net of growth allows for "
    "that.",
    "Partners reported": "What a survey would find: the partners that someone has when a year "
    "begins, and the new ones during it. It is an average over adults, before the epidemic.",
    "Concurrency": "Having more than one partner at the same time.",
    "Coital dilution": "Having less sex with each partner when one has several.",
    "Cure": "An end to someone's infection, which they can then catch again, even from the same "
    "partner. An infection with no cure lasts for life.",
}
_REMARKABLE = 0.5  # a prevalence that calls for a word of caution


def definitions() -> str:
    """The terms, as HTML."""
    return f"<dl>{''.join(f'<dt>{word}</dt><dd>{text}</dd>' for word, text in _WORDS.items())}</dl>"


def glossed(note: str) -> str:
    """A continuum's note on its accuracy, for a class that has the agents' runs before it."""
    note = re.sub(r"Run the agents instead.*", "Trust the agents.", note)
    return note + " That is an approximation, which the agents test." * note.endswith("closure.")


def age_bands(scenario: Scenario) -> list[str]:
    """Five-year bands, up to 70."""
    oldest = min(scenario.demography.max_age, 70)
    return [f"{start}-{start + 4}" for start in range(10 if oldest > 20 else 0, oldest, 5)]


def misreadings(scenario: Scenario, history: History, ages: str) -> list[str]:
    """What a class could misread in a continuum's curves, with the adults' being at `ages`."""
    found, years = left_out_of_classic(scenario), history.years
    empty = np.isnan(history.prevalence(ages=ages))
    if empty.any():
        span = "-".join(dict.fromkeys(map(str, years[empty][[0, -1]])))
        some = "in" if np.diff(years[empty]).max(initial=1) == 1 else "in some years of"
        found.append(f"Nobody is aged {ages} {some} {span}, so there is no prevalence to draw.")
    groups = [(sex, band) for sex in SEXES for band in age_bands(scenario)]
    shares = np.nan_to_num([history.prevalence(sex=sex, ages=band) for sex, band in groups])
    group, year = np.unravel_index(shares.argmax(), shares.shape)
    if shares.max() > _REMARKABLE:
        sex, band = groups[group]
        text = (
            f"Prevalence reaches {shares.max():.0%} in {PEOPLE[sex]} aged {band} in "
            f"{years[year]}. That is where these inputs lead, and no estimate for real people."
        )
        if surveyed := [each.prevalence for each in scenario.observed]:
            text += f" The most in the scenario's surveys is {max(surveyed):.0%}."
        found.append(text)
    return found
