"""A group with nobody in it has no prevalence: never 0, and no cause of a failure."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import agegap
from comparison.verdict.checks import Estimate
from comparison.verdict.summaries import Moments

# One cohort, aged 47, which has left the ages 15-49 by 2003.
COHORT = {
    "years": 5,
    "demography": {"max_age": 56, "initial_ages": {"47": 1000}, "mortality": 0, "fertility": 0},
    "partnering": {
        "ages": "45+",
        "age_gap": {"kernel": "proportionate"},
        "new_partners_per_year": 1,
    },
    "infection": {"per_partnership": 0.2, "initial_prevalence": 0.2},
    "continuum": {"cells_per_year": 1},
}
RUNS = {"agents": 400, "replicates": 2, "workers": 1}


def shown(result):
    text = str(result)
    assert "nan" not in text.replace("Provenance", "").split()
    assert "nan%" not in text
    json.dumps(result.to_dict(), allow_nan=False)
    return text


@pytest.mark.parametrize(("run", "options"), [(agegap.solve, {}), (agegap.simulate, RUNS)])
def test_tables_and_figures_stop_where_the_group_is_empty(run, options):
    result = run(COHORT, **options)
    curves = result.curves
    assert curves["prevalence"].isna().equals(curves["population"] == 0)
    adults = curves.query("ages == '15-49' and sex == 'female'")
    assert list(adults.dropna(subset="prevalence")["year"]) == [2000, 2001, 2002]
    assert list(adults.dropna(subset="incidence")["year"]) == [2000, 2001, 2002, 2003]
    assert result.to_dict()["final"]["prevalence_15_49"] == {"female": None, "male": None}
    assert "0.00%" not in shown(result)
    heights = np.concatenate([line.get_ydata() for a in result.plot().axes for line in a.lines])
    assert np.nanmin(heights) > 10


def test_a_check_of_an_empty_group_is_undecided_and_shows_no_value():
    rows = {"year": [2001, 2005], "sex": "female", "ages": "45-49", "prevalence": 0.25}
    result = agegap.compare(COHORT, against=pd.DataFrame(rows), **RUNS)
    check = result.checks.set_index("name").loc["prevalence, female 45-49, 2005"]
    assert math.isnan(check["agents"]) and check["verdict"] == "inconclusive"
    assert "nobody in the group" in shown(result)
    assert ">nan<" not in result.report_html()


def test_the_engines_are_compared_where_there_are_people():
    result = agegap.compare(COHORT, explain=False, **RUNS)
    assert result.checks["agents"].notna().all()
    assert "prevalence, female 15-49, 2002" in set(result.checks["name"])
    shown(result)


@pytest.mark.parametrize("method", [{"keys": ["infection.per_partnership"]}, {"draws": 40}])
def test_a_survey_of_an_empty_group_is_refused_and_the_rest_can_be_fitted(method):
    seen = [
        {"year": year, "sex": "female", "ages": "45-49", "prevalence": 0.3, "se": 0.02}
        for year in (2001, 2002, 2005)
    ]
    options = RUNS | method | {"starts": 1}
    if "draws" in method:
        prior = {"key": "infection.per_partnership", "range": [0.05, 0.9]}
        options["values"] = {"fit.priors.risk": prior}
    with pytest.raises(
        agegap.InputError, match="nobody in the observed group female 45-49 in 2005"
    ):
        agegap.fit(COHORT | {"observed": seen}, **options)
    fitted = agegap.fit(COHORT | {"observed": seen[:2]}, **options)
    assert shown(fitted) and fitted.report_html()
    if "draws" in method:
        assert fitted.bands["continuum"].isna().equals(fitted.bands["date"] >= 2003)


def test_a_study_and_a_sweep_keep_their_other_outcomes():
    arms = {"safer": {"from": 2001, "scale": {"infection.per_partnership": 0.2}}}
    study = agegap.study({"format": 2, "scenario": COHORT, "arms": arms}, **RUNS)
    safer = study.to_dict()["arms"]["safer"]
    for engine in ("agents", "continuum"):
        assert safer["prevalence_15_49"][engine] is None
        assert safer["infections_averted"][engine] > 0
    shown(study)
    assert study.report_html()
    sweep = agegap.sweep(COHORT, vary={"years": [2, 5]}, workers=1)
    assert list(sweep.points["prevalence_15_49"].isna()) == [False, True]
    shown(sweep)
    assert sweep.report_html()


@pytest.mark.slow
def test_experiments_show_no_prevalence_for_an_empty_group():
    errors = agegap.converge(COHORT, **RUNS | {"agents": 6400}).by_population["error"]
    assert (errors > 0).all()
    found = agegap.experiment(COHORT, durations=[1], hold="nothing", **RUNS)
    assert found.outcomes[["prevalence_pairs", "prevalence_agents"]].isna().all(axis=None)
    shown(found)
    mapped = agegap.validity(COHORT, durations=[1], concurrency=[1], **RUNS)
    assert "To within 5% in R0, " in shown(mapped)
    assert mapped.report_html()
    young = {"demography.initial_ages": {"3": 1000}, "partnering.ages": "0+"}
    nobody = agegap.converge(COHORT, values=young, **RUNS | {"agents": 640})
    assert nobody.by_population["error"].isna().all() and "0.000" not in shown(nobody)


@given(st.lists(st.tuples(*[st.floats(0, 1) | st.just(math.nan)] * 3), min_size=1, max_size=6))
def test_means_are_over_the_runs_that_have_the_group(runs):
    moments, table = Moments(), pd.DataFrame(runs)
    for run in runs:
        moments.add(np.array(run))
    np.testing.assert_allclose([moments.mean, moments.sd], [table.mean(), table.std()], atol=1e-7)
    np.testing.assert_allclose(Estimate.of(table[0].to_numpy()).mean, table[0].mean())
