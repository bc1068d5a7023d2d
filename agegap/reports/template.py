"""The scenario that `init` writes by default, and what it says of the file that it wrote."""

import textwrap
from collections.abc import Mapping
from pathlib import Path

TEMPLATE = """\
# An agegap scenario. Time is in years and rates are per year. Every value below is a placeholder.
#   agegap check FILE                    shows what was read
#   agegap fit FILE --data survey.csv    fits it to observed prevalence
#   agegap compare FILE                  runs the agents beside the continuum
# Wherever there is a number you may write a table by sex, { female = 1, male = 2 }; by age,
# { "15-24" = 1, "25+" = 2 }; by year, { 1990 = 1, 2010 = 2 }; or a file, { file = "name.csv" }.
# A file's name starts from this file's folder. To use a commented line, put it in place of the
# line with the same key. `agegap init FILE --from SOURCE` builds a real country instead.

description = "A scenario to start from"
start_year = 1980
years = 40
steps_per_year = 12
# observed = { file = "survey.csv", country = "Zambia" }

[demography]
max_age = 90
# Deaths from causes other than HIV. All-cause rates after about 1985 include AIDS deaths, which
# the model adds itself, so with those add: mortality_is_all_cause = true
mortality = { "0" = 0.1, "1-4" = 0.015, "5-14" = 0.003, "15-39" = 0.005, "40-59" = 0.013, "60-74" = 0.045, "75+" = 0.14 }
# mortality = { female = { file = "mxF.txt", country = "Zambia", unit = "mx", year = 1980 }, male = { file = "mxM.txt", country = "Zambia", unit = "mx", year = 1980 } }
# Births per woman-year.
fertility = { "15-19" = 0.14, "20-34" = 0.24, "35-44" = 0.11, "45-49" = 0.02 }
# fertility = { file = "percentASFR.txt", country = "Zambia", tfr = "tfr.txt" }
# Without initial_ages, the start is the stable population of the rates above.
# initial_ages = { female = { file = "popF.txt", country = "Zambia", unit = "thousands", year = 1980 }, male = { file = "popM.txt", country = "Zambia", unit = "thousands", year = 1980 } }

[partnering]
ages = { female = "15-59", male = "15-69" }
new_partners_per_year = { "15-29" = 1.2, "30-44" = 0.7, "45+" = 0.3 }
# Where the sexes' demand differ, both give way; "female" or "male" lets one sex decide.
balance = "harmonic"
# The man's age less the woman's.
age_gap = { mean = 5, sd = 4 }
# Mean years that a partnership lasts. At 0 each is a single exposure, and solving is quickest.
duration = 0
# Activity classes: their shares at birth, and factors on their new partners.
activity = [{ share = 0.9, rate = 1 }, { share = 0.1, rate = 4 }]

[infection]
# The chance that a partnership with an infected person passes HIV on.
per_partnership = { to_female = 0.16, to_male = 0.1 }
initial_prevalence = { "15-49" = 0.01 }
# Extra deaths among the infected.
mortality = { "0-14" = 0.3, "15+" = 0.1 }
mother_to_child = 0.3

[interventions]
# art = { coverage = { 2003 = 0, 2020 = 0.8 } }
# circumcision = { coverage = { "15+" = { 1980 = 0.1, 2008 = 0.1, 2020 = 0.3 } } }

# Say where each value came from: stated, assumed or fitted. Reports show these notes.
[sources]
demography = "assumed: placeholders"
partnering = "assumed: placeholders"
infection = "assumed: placeholders"
"""  # noqa: E501


def by_provenance(sources: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """Notes of sources, split into what is "stated" and what is "assumed" of each key."""
    parts: dict[str, dict[str, str]] = {"stated": {}, "assumed": {}}
    for key, note in sources.items():
        stated, mark, assumed = note.partition("assumed")
        if stated:
            parts["stated"][key] = stated.removeprefix("stated: ").rstrip("; ")
        if mark:
            parts["assumed"][key] = assumed.lstrip(": ").replace("; assumed:", ";") or "its value"
    return parts


def advice(path: Path, sources: Mapping[str, str]) -> str:
    """What to do next; with a country's `sources`, after what was read and what was assumed."""
    if not sources:
        return f"Wrote {path}. Edit it, then see what was read with: agegap check {path}"
    lines = []
    for provenance, notes in by_provenance(sources).items():
        lines += [f"{provenance.capitalize()}:"]
        for key, note in sorted(notes.items()):
            lines += textwrap.wrap(
                f"{key}: {note}", 100, initial_indent="  ", subsequent_indent=" " * 6
            )
    return "\n".join(
        [*lines, f"Wrote {path}. Fit it with: agegap fit {path} --out {path.stem}-fit"]
    )
