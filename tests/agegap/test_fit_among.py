"""Fitting to figures within a class or a state."""

import numpy as np
import pytest

import agegap
from agegap_core.errors import InputError

# Infection comes from outside, so each figure has a closed form.
RATE, HIRING = "transitions.risk.rate", "transitions.hire.rate"
SCENARIO = {
    "years": 4,
    "demography": {"max_age": 40, "mortality": 0, "fertility": 0, "initial_ages": {"20-29": 1000}},
    "partnering": {
        "ages": "15-39",
        "new_partners_per_year": 1,
        "age_gap": {"mean": 0, "sd": 5},
        "activity": [
            {"name": "low", "share": 0.9, "rate": 1},
            {"name": "core", "share": 0.1, "rate": 1},
        ],
    },
    "infection": {"per_partnership": 0, "mortality": 0, "initial_prevalence": 0},
    "traits": {"job": {"states": ["off", "on"]}},
    "transitions": [
        {"name": "risk", "from": "susceptible", "to": "infected", "among": "core", "rate": 0.1},
        {"name": "hire", "from": "off", "to": "on", "rate": 0.1},
    ],
}


def target(measure, among, value_at, years=(2001, 2002, 2003)):
    values = [{"year": year, "value": value_at(year - 2000), "n": 20_000} for year in years]
    return {"measure": measure, "among": among, "model_error": 0, "values": values}


TARGETS = {
    "workers": target("prevalence", "core", lambda time: -np.expm1(-0.25 * time)),
    "cohort": target("incidence", "core", lambda _: 2 * np.tanh(0.25 / 2), years=[2002]),
    "jobs": target("share", "on", lambda time: -np.expm1(-0.05 * time)),
}


def fit(targets, values=None, **options):
    values = {"fit.targets": targets} | (values or {})
    keys = {RATE: (0.02, 1), HIRING: (0.01, 1)}
    return agegap.fit(SCENARIO, values=values, keys=keys, starts=1, workers=1, **options)


@pytest.mark.parametrize("options", [{}, pytest.param({"draws": 40}, marks=pytest.mark.extended)])
def test_known_rates_are_recovered_from_a_class_and_a_state(options, tmp_path):
    fit(TARGETS, out=tmp_path, **options)
    found = agegap.load(tmp_path)
    for row, true in zip(found.estimates.to_dict("records"), (0.25, 0.05), strict=True):
        assert row["value"] == pytest.approx(true, rel=5e-3)
        assert 0.9 * true < row["low"] < true < row["high"] < 1.1 * true
    assert [*found.observations["among"]] == ["core"] * 4 + ["on"] * 3
    assert found.observations["inside"].all()
    assert "among core" in found.plot().axes[1].get_title("left")
    assert "Among" in found.report_html()


def test_a_rate_is_recovered_from_a_file_of_a_transitions_counts(tmp_path):
    hired = -1000 * np.diff(np.exp(-0.05 * np.arange(4)))
    rows = "".join(f"{2000 + year},{count},0.5\n" for year, count in enumerate(hired))
    (file := tmp_path / "hired.csv").write_text(f"year,hired,se\n{rows}")
    counts = {"measure": "moves", "transition": "hire", "kind": "count", "model_error": 0}
    counts["values"] = {"file": str(file)}
    found = agegap.fit(
        SCENARIO, values={"fit.targets.t": counts}, keys={HIRING: (0.01, 0.2)}, draws=0, workers=1
    )
    assert found.estimates["value"][0] == pytest.approx(0.05, rel=5e-3)
    assert "People moved" in found.plot().axes[1].get_ylabel()


def test_least_squares_takes_surveys_too_and_names_what_it_leaves_out():
    survey = {"year": 2004, "sex": "both", "ages": "15-39", "prevalence": 0.1 * -np.expm1(-1)}
    everyone = {"measure": "population", "values": [{"year": 2002, "value": 5}]}
    targets = {"jobs": TARGETS["jobs"], "census": everyone}
    found = fit(targets, {"observed": [survey | {"se": 1e-3}]}, agents=500, replicates=2)
    assert [*found.estimates["value"]] == pytest.approx([0.25, 0.05], rel=5e-3)
    assert [*found.observations["agents"].notna()] == [True, False, False, False]
    assert any("no `among`: census" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"among": "cor"}, 'fit.targets.t.among: "cor" is not a state'),
        ({"measure": "incidence", "among": "on"}, "list only classes"),
        ({"measure": "aids_deaths"}, "among does not go with aids_deaths"),
        ({"measure": "share", "among": None}, "a share needs among"),
        ({"measure": "moves", "among": None}, "go together"),
        ({"transition": "hire"}, "go together"),
    ],
)
def test_a_target_that_cannot_be_counted_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        fit({"t": TARGETS["workers"] | keys})


@pytest.mark.extended
def test_a_study_under_such_a_fits_draws_has_intervals_for_moves_and_subgroups(tmp_path):
    fit(TARGETS, out=tmp_path, draws=40)
    groups = {"core": {"among": "core"}, "nobody": {"among": "on_prep"}}
    arms = {"a": {"from": 2001, "scale": {HIRING: 2}}}
    file = {"format": 2, "draws": tmp_path, "baseline": {"subgroups": groups}, "arms": arms}
    found = agegap.study(file, engine="continuum", workers=1)
    hired = 1000 * (np.exp(-0.05) - np.exp(-0.35))
    for measure, true in (("moves:hire", hired), ("prevalence:core", -np.expm1(-1))):
        row = found.arms["a"][measure]
        assert 0.9 * true < row["draws_low"] < true < row["draws_high"] < 1.1 * true
    last = found.by_year.iloc[-1]
    assert last["moves_low:hire"] < last["moves:hire"] < last["moves_high:hire"]
    assert found.arms["a"]["prevalence:nobody"]["low"] is None and found.report_html()
