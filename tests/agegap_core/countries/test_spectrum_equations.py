"""Both engines against Spectrum's difference equations, for a made-up country.

`project` writes those equations out plainly, from the figures below. The engines get the same
figures through a Spectrum file, as `init --from` reads it. Two of Spectrum's rules are left out of
both, as `include = "hiv"` lacks them: fewer deaths off ART as coverage grows, and CD4 recovery.
"""

import numpy as np

import agegap
from agegap_core.countries.building import country_scenario
from agegap_core.history import History
from pde.solver import solve

YEARS, AGES = np.arange(1975, 2021), np.arange(81)  # those of the file
FIRST, LAST = 1980, 1999
# Men come first, as in Spectrum. Tables by CD4 are [sex, group of ages, CD4 band].
PEOPLE = np.outer([9500, 10_000], np.exp(-0.04 * AGES))
SURVIVAL = np.exp(-np.outer([1.3, 1], 0.003 + 2e-4 * np.exp(0.085 * np.arange(82))))
TFR, BOYS, MIGRANTS = 4.2, 105, np.array([-1500, 1000])  # they migrate at 20-39
FORCE = np.array([0.03, 0.045])  # at 15-49
BY_SEX_AND_AGE = np.multiply.outer([1.2, 1], [0.8, 1, 1.2, 1.5])[..., None]
ENTRY = np.broadcast_to([50, 25, 12, 6, 4, 2, 1], (2, 4, 7))
PROGRESSION = BY_SEX_AND_AGE * [0.25, 0.35, 0.45, 0.8, 0.45, 0.7, 0]
OFF_ART = BY_SEX_AND_AGE * [0, 0.005, 0.01, 0.03, 0.1, 0.3, 0.9]
ON_ART = [BY_SEX_AND_AGE * np.linspace(1, 3, 7) * rate for rate in (0.06, 0.025, 0.01)]
EXCESS = [BY_SEX_AND_AGE * np.linspace(1, 2, 7) * rate for rate in (0.012, 0.006)]  # off, on
TREND = 1.5
ENTERED = np.outer([2400, 4200], np.clip(YEARS - 1987, 0, None))
FROM_ELSEWHERE, FACTOR = ENTERED / 4, np.array([[0.7], [0.8]])
LOST = 0.4


def write(blocks):
    def rows(first, values, by_year=True):
        lines = [np.broadcast_to(v, YEARS.shape) if by_year else np.ravel(v) for v in values]
        return {row: line.tolist() for row, line in enumerate(lines, first)}

    migrants = [25 * (4 <= band < 8) for band in range(17)]
    blocks |= {
        "BigPop MV3": rows(3, PEOPLE.ravel()),
        "SurvRate MV2": rows(3, SURVIVAL.ravel()),
        "TFR MV": rows(2, [TFR]),
        "SexBirthRatio MV": rows(2, [BOYS]),
        "MigrRate MV2": rows(4, [MIGRANTS[0], 0, MIGRANTS[1]]),
        "MigrAgeDist MV2": rows(3, migrants * 2),
        "AdultDistNewInfectionsCD4 MV": rows(3, ENTRY, False),
        "AdultAnnRateProgressLowerCD4 MV": rows(3, PROGRESSION, False),
        "AdultMortByCD4NoART MV": rows(3, OFF_ART, False),
        "AdultMortByCD4WithART0to6 MV2": rows(2, ON_ART[0], False),
        "AdultMortByCD4WithART7to12 MV2": rows(2, ON_ART[1], False),
        "AdultMortByCD4WithARTGt12 MV2": rows(2, ON_ART[2], False),
        "AdultNonAIDSExcessMort MV": rows(2, [on[sex] for sex in (0, 1) for on in EXCESS], False),
        "MortalityRates MV2": rows(2, [TREND, TREND]),
        "HAARTBySex MV": rows(4, ENTERED),
        "HAARTBySexPerNum MV": rows(4, [0, 0]),
        "AdultPatsAllocToFromOtherRegion": rows(3, FROM_ELSEWHERE),
        "AdultARTAdjFactor": rows(3, FACTOR),
        "CD4ThreshHoldAdults MV": rows(2, [999]),
        "PercLostFollowup MV": rows(2, [100 * LOST]),
        "OnARTBySingleAge MV": rows(2, [0] * 243),
    }


def project():
    """Everyone, adults with HIV at each year's end, and their deaths from it: [3, year, sex]."""
    group = np.digitize(AGES, [25, 35, 45])
    entry, progression, off_art = (table[:, group] for table in (ENTRY / 100, PROGRESSION, OFF_ART))
    dying = [off_art + EXCESS[0][:, group]] + [(TREND * r + EXCESS[1])[:, group] for r in ON_ART]
    # Ages are those at the year's end, so people of 15 and of 50 were at risk for half of it.
    force = np.outer(FORCE, np.interp(AGES, [14, 16, 49, 51], [0, 1, 1, 0]))
    treated = (ENTERED + FROM_ELSEWHERE) * FACTOR
    # The infected are [off ART, or on it for 0-6, 7-12 or more months; sex; age; CD4 band].
    well, ill, results = PEOPLE.copy(), np.zeros((4, 2, 81, 7)), []
    for year in range(FIRST, LAST + 1):
        mothers = (well + ill.sum(axis=(0, 3)))[1, 15:50].sum()
        well[:, 1:] = np.c_[well[:, :79], well[:, 79:].sum(axis=1)] * SURVIVAL[:, 1:81]
        ill[:, :, 1:] = ill[:, :, :-1] * SURVIVAL[:, 1:81, None]
        everyone = well + ill.sum(axis=(0, 3))
        moved = 1 + np.outer(MIGRANTS / 20, (AGES >= 20) & (AGES < 40)) / everyone
        well, ill, deaths = well * moved, ill * moved[..., None], np.zeros(2)
        for step in range(1, 11):
            died, onward = np.array(dying) * ill / 10, progression * ill[0] / 10
            longer, left = ill[1:3] * 2 / 10, ill[1:] * -np.log(1 - LOST) / 10
            infected = force * well / 10
            well, ill, deaths = well - infected, ill - died, deaths + died.sum(axis=(0, 2, 3))
            ill[0] += infected[..., None] * entry + np.roll(onward, 1, -1) - onward + left.sum(0)
            ill[1:] -= left
            ill[1:3] -= longer
            ill[2:] += longer
            wanted = [np.interp(year - 1 + step / 10, YEARS, counts) for counts in treated]
            share = (wanted - ill[1:].sum(axis=(0, 2, 3))) / ill[0].sum(axis=(1, 2))
            starting = share[:, None, None] * ill[0]
            ill[:2] += [-starting, starting]
        mothers = (mothers + (well + ill.sum(axis=(0, 3)))[1, 15:50].sum()) / 2
        well[:, 0] = mothers * TFR / 35 * np.array([BOYS, 100]) / (BOYS + 100) * SURVIVAL[:, 0]
        with_hiv = ill.sum(axis=(0, 2, 3))
        results.append([well.sum(axis=1) + with_hiv, with_hiv, deaths])
    return np.swapaxes(results, 0, 1)


def replay(path):
    """With a given force of infection, and none of the care that Spectrum lacks."""
    alike = ("undiagnosed", "cd4_100_199", "cd4_50_99", "cd4_under_50")
    return country_scenario(path, None).with_values(
        {
            "years": LAST + 1 - FIRST,
            "partnering.new_partners_per_year": 0,
            "partnering.types": False,
            "transitions.start_paid_sex": False,
            "transitions.stop_paid_sex": False,
            "infection.breastfeeding": False,
            "partnering.activity": False,
            "partnering.assortativity": False,
            "infection.initial_prevalence": 0,
            "infection.mother_to_child": 0,
            "infection.incidence": {"male": {"15-49": FORCE[0]}, "female": {"15-49": FORCE[1]}},
            "infection.stages.0.duration": 0.05,
            "transitions.rebound": False,
            **{f"transitions.recovery_to_{count}": False for count in (50, 100, 200, 250, 350)},
            "transitions.deaths_suppressed.weights.suppressed": 1,
            **{f"transitions.art.weights.{state}": 1 for state in alike},
        }
    )


def errors(history):
    """Ours over the equations', less 1: [3, each five years, sex]. Deaths are summed over those."""
    ours = np.array(
        [
            np.transpose([history.total(column, sex=sex)[1:] for sex in ("male", "female")])
            for column in ("population", "infected", "aids_deaths")
        ]
    )
    ours, exact = (
        np.array([*x[:2, 4::5], x[2].reshape(-1, 5, 2).sum(1)]) for x in (ours, project())
    )
    return ours / exact - 1, exact


# People, adults with HIV and their deaths. The equations step a year of age at a time, and the
# engines hold each year's mean number on ART: these are at most half of what the README claims.
TOLERANCE = np.array([0.005, 0.01, 0.04])[:, None, None]


def test_the_continuum_follows_the_equations(make_pjnz):
    error, _ = errors(solve(replay(make_pjnz(write))))
    assert (np.abs(error) < TOLERANCE).all()


def test_the_agents_follow_the_equations(make_pjnz):
    agents = 150_000
    run = agegap.simulate(replay(make_pjnz(write)), agents=agents, replicates=1, workers=1)
    error, exact = errors(History.from_frame(run.by_age))
    noise = 1 / np.sqrt(exact * agents / PEOPLE.sum())  # that of a Poisson count
    assert (np.abs(error) < TOLERANCE + 3 * noise).all()
