import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import agegap
from agegap.reports.comparison_page import comparison_page
from agegap_core.model.inputs import Inputs
from comparison.verdict.checks import Estimate, interim_sizes, judge
from comparison.verdict.references import Counts
from pde.solver import solve

# A brief, large epidemic, which few agents can pin down.
BRIEF = {"years": 3, "infection.initial_prevalence": {"15-49": 0.2}, "partnering.age_gap.sd": 10}


@pytest.mark.parametrize(
    ("centre", "verdict"), [(0, "agree"), (1, "inconclusive"), (-2, "disagree")]
)
def test_verdict_follows_the_interval(centre, verdict):
    check = judge("x", centre + np.tile([-0.1, 0.1], 5), 0, 1, 0.05)
    assert check.verdict == verdict
    assert check.high - centre == pytest.approx(2.262 * 0.1 / 3, rel=1e-3)


def test_identical_or_single_replicates_buy_nothing():
    assert judge("x", np.zeros(8), 0, 0.002, 0.05, least_sd=0.01).verdict == "inconclusive"
    assert judge("x", np.zeros(1), 0, 0.002, 0.05).verdict == "inconclusive"


@given(st.integers(2, 5000))
def test_looks_rise_to_the_budget(budget):
    counts = interim_sizes(budget)
    assert counts[-1] == budget and counts == sorted(set(counts))


def test_another_models_noise_widens_the_interval_as_welch_has_it():
    rng = np.random.default_rng(1)
    ours, theirs = rng.normal(0, 1, 12), rng.normal(0, 3, 5)
    check = judge("x", ours, Estimate.of(theirs), 0.1, 0.05)
    welch = stats.ttest_ind(ours, theirs, equal_var=False).confidence_interval()
    assert (check.low, check.high) == pytest.approx(welch)


def test_a_clear_difference_is_marked_even_within_the_tolerance():
    noise = np.tile([-0.01, 0.01], 5)
    small, none = (judge("x", centre + noise, 0, 1, 0.05) for centre in (0.2, 0))
    assert (small.verdict, small.differs, none.differs) == ("agree", True, False)


def test_the_suggested_effort_usually_decides():
    rng, decided = np.random.default_rng(1), []
    for _ in range(100):
        needed = judge("x", rng.normal(0, 3, 12), 0, 1, 0.002).replicates_needed
        decided.append(judge("x", rng.normal(0, 3, needed), 0, 1, 0.002).verdict == "agree")
    assert np.mean(decided) > 0.5


def test_ten_percent_more_transmission_on_one_side_disagrees():
    more = {"infection.per_partnership": {"to_female": 0.33, "to_male": 0.11}}
    result = agegap.compare(
        "gap-reference",
        values=BRIEF,
        continuum_values=more,
        agents=30_000,
        explain=False,
        workers=1,
    )
    assert result.verdict == result.checks["verdict"][0] == "disagree"


def test_few_agents_are_inconclusive():
    result = agegap.compare("zambia", agents=500, replicates=2, workers=1)
    assert set(result.checks["verdict"]) == {"inconclusive"}
    assert result.replicates_needed > 100


def test_replicates_stop_when_the_budget_cannot_decide():
    values = BRIEF | {"infection.initial_prevalence": {"15-49": 0.01}, "steps_per_year": 4}
    table = agegap.solve("gap-reference", values=values).curves.query("ages == '15-49'")
    result = agegap.compare("gap-reference", values=values, against=table, agents=1000, workers=1)
    assert (result.verdict, result.gave_up) == ("inconclusive", True)
    assert result.replicates < 60 < result.looks[-1] < result.replicates_needed
    assert "Stopped early" in repr(result)


def without_infected_births(**options):
    values = {"years": 4, "infection.mother_to_child": 0.3}
    changed = {"infection.mother_to_child": 0}
    return agegap.compare("zambia", values=values, continuum_values=changed, workers=1, **options)


@pytest.fixture(scope="module")
def no_infected_births():
    return without_infected_births(agents=20_000)


def test_a_small_route_is_not_waved_through():
    # A comparison stops at its first disagreement, so both checks need agents enough by then.
    result = without_infected_births(agents=100_000, explain=False)
    checks = result.checks.set_index("name")
    assert checks.at["prevalence, female 0-14, 1984", "verdict"] == "agree"  # under its floor
    assert checks.at["people with HIV, 0-14, 1981-1984", "verdict"] == "disagree"
    subjects = result.subjects.set_index("subject")["verdict"]
    assert subjects["infections by route"] == "disagree" != subjects["partnerships: main"]


def test_the_cause_is_the_one_whose_experiment_removed_the_difference(no_infected_births):
    found = no_infected_births.explanation
    assert {row["cause"]: row["outcome"] for row in found["experiments"]} == {
        "too few agents": "open",  # so few births leave too much noise to rule these out
        "the agents' step": "open",
        "the continuum's grid": "ruled out",
        "the continuum's own values": "explains",
    }
    assert found["cause"] == "the continuum's own values"
    assert found["first_to_part"][0]["name"] in (
        "infections: birth",
        "people with HIV at 0-14",
    )


def test_the_summary_leads_and_survives_saving(no_infected_births, tmp_path):
    no_infected_births.save(tmp_path)
    assert repr(agegap.load(tmp_path)) == repr(no_infected_births)
    assert repr(no_infected_births).startswith("Subject")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    order = ("Tolerances,", "Cause, by experiment", "Subject", "<img", "<h2>Every check")
    places = [page.index(text) for text in order]
    assert places == sorted(places) and "Structure" not in page


def test_each_number_that_the_report_leads_with_is_in_a_table(no_infected_births):
    result, page = no_infected_births, no_infected_births.report_html()
    rows = [re.findall(r">([^<]*)</t[dh]>", row) for row in re.findall("<tr>.*?</tr>", page)]
    failed, checks = re.search(r"disagree: (\d+) of (\d+) checks", page).groups()
    total = next(row for row in rows if row[0] == "all")
    assert (total[4], total[1]) == (failed, checks)
    quoted = re.search(r"for its tolerance is in (.*?): ([+-]\S+) (.*?) \((.*?)\)\.", page)
    name, size, unit, interval = quoted.groups()
    assert ["none", "nothing changed", size, interval, ""] in rows
    row = next(row for row in rows if row[0].startswith(name))
    assert row[4:6] == [f"{size} {unit}", interval]
    check = result.checks.set_index("name").loc[name]
    scale = 100 if "points" in unit else 1
    assert float(size.replace(",", "")) == pytest.approx(
        scale * (check["agents"] - check["continuum"]), abs=scale * check["tolerance"] / 10
    )


def test_small_but_clear_differences_are_a_table_in_the_report(no_infected_births):
    summary = no_infected_births.to_dict()
    small = [c | {"verdict": "agree", "differs": True} for c in summary["checks"][:7]]
    figures = dict.fromkeys(("intervals", "epidemic", "population", "partnering"), Figure((1, 1)))
    page = comparison_page(summary | {"checks": small, "explanation": None}, figures)
    section = page.partition("clearly not zero</h2>")[2].partition("<h2>")[0]
    assert section.count("<tr>") == 1 + len(small)


@pytest.mark.slow
def test_a_coarse_grid_is_found_by_refining_it():
    values = BRIEF | {"partnering.age_gap": {"mean": 5.5, "sd": 0.4}, "years": 1}
    values |= {"continuum.cells_per_year": 1, "steps_per_year": 4}
    result = agegap.compare("gap-reference", values=values, agents=20_000, workers=1)
    assert "the continuum's grid" in result.explanation["cause"]


def test_too_few_agents_are_found_by_adding_more():
    result = agegap.compare("zambia", values={"years": 5}, agents=400, workers=1)
    assert result.explanation["cause"] == "too few agents"
    assert "use more `agents`" in " ".join(repr(result).split())


def test_one_seed_gives_the_same_numbers_for_any_worker_count():
    one, two = (
        agegap.compare("zambia", values={"years": 5}, agents=2000, max_replicates=12, workers=n)
        for n in (1, 2)
    )
    assert one.to_dict() == two.to_dict()


def test_error_falls_as_the_root_of_the_population():
    result = agegap.converge("gap-reference", values=BRIEF, agents=64_000, replicates=24, workers=1)
    # Each error is known to about 12%, over a range of 64.
    assert result.population_slope == pytest.approx(
        -0.5, abs=4 * 0.12 / np.sqrt(5 * np.log(4) ** 2)
    )
    assert result.step_slope == pytest.approx(2, abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("gap-reference", {}),
        ("zambia", {}),
        *[("serial-monogamy", {"partnering.duration": years}) for years in (1 / 12, 0.5, 1.5, 10)],
        ("serial-monogamy", {"partnering.duration": 0.4, "partnering.age_gap.sd": 3}),
    ],
)
def test_exact_continua_agree(name, values):
    assert agegap.compare(name, values=values).verdict == "agree"


@pytest.mark.parametrize("keys", [{}, {"within": "age"}, {"release": False}, {"dropout": 0.2}])
def test_a_target_that_only_makes_up_chance_shortfalls_raises_no_alarm(keys):
    values = {"years": 2, "steps_per_year": 1, "continuum.cells_per_year": 1}
    values["traits.vaccine"] = {"states": ["without", "with"], "shares": {"with": 0.3}}
    values["transitions.shots"] = {"from": "without", "to": "with", "share": 0.3} | keys
    scenario = agegap.load_scenario("gap-reference", values)
    reference = Counts.of([solve(scenario)], Inputs.of(scenario), 100_000, agegap.Tolerances())
    (model := agegap.HIVModel(scenario, agents=100_000, seed=1)).run_model()
    run, found = model.run_state.history(), [c for c in reference.criteria if "shots" in c.name]
    assert found and all(0 < abs(c.of(run) - c.expected.mean) < c.tolerance for c in found)
    # Where there are real moves to make, the usual tolerance holds.
    assert all(c.rare != ("dropout" in keys) for c in found)
