"""Sweeps that record a transition's moves, or a subgroup's outcomes."""

import pytest

import agegap

CORE = {
    "years": 2,
    "demography": {"max_age": 8, "mortality": 0.1, "fertility": {"3-5": 0.9}},
    "partnering": {
        "ages": "2-6",
        "new_partners_per_year": 2,
        "age_gap": {"mean": 0, "sd": 3},
        "activity": [
            {"name": "most", "share": 0.8, "rate": 1},
            {"name": "core", "share": 0.2, "rate": 4},
        ],
    },
    "infection": {"per_partnership": 0.3, "initial_prevalence": 0.1},
    "transitions": [{"name": "exit", "from": "core", "to": "most", "rate": 0.2}],
    "subgroups": {
        "low cost $^$": {"among": "core", "ages": "0+"},
        "ill": {"among": "infected", "ages": "0+"},
    },
    "continuum": {"cells_per_year": 1},
}
GROUP, RATE = "low cost $^$", "transitions.exit.rate"


def test_a_point_is_what_the_tables_of_solve_give(tmp_path):
    measures = ["moves:exit", *(f"{k}:{GROUP}" for k in ("population", "prevalence", "infections"))]
    found = agegap.sweep(CORE, vary={RATE: [0, 0.5]}, measures=measures, workers=1, out=tmp_path)
    run = agegap.solve(CORE, values={RATE: 0.5})
    core = run.by_class.query("`class` == 'core'").groupby("year").sum(numeric_only=True)
    people, infected = core.iloc[-1][["population", "infected"]]
    moves, infections = run.by_transition["people"].sum(), core["new_infections"].sum()
    expected = [moves, people, infected / people, infections]
    assert found.points.loc[1, measures].tolist() == pytest.approx(expected)
    assert found.points.loc[0, "moves:exit"] == 0
    assert f"{infected / people:.2%}" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert found.plot().axes[2].lines[0].get_ydata()[1] == pytest.approx(100 * infected / people)


def test_a_point_of_a_study_is_what_the_study_gives():
    cure = {"from": "infected", "to": "susceptible", "rate": 1}
    arms = {"cure": {"from": 2001, "set": {"transitions.cure": cure}}}
    study = {"format": 2, "scenario": CORE, "arms": arms}
    measures = ["moves:cure", "moves_change:cure"]
    kinds = ("infections_averted", "infections_averted_share", "prevalence_change")
    measures += [f"{kind}:{GROUP}" for kind in (*kinds, "population_change")]
    found = agegap.sweep(study, vary={RATE: [0.2]}, measures=measures, workers=1)
    arm = agegap.study(study, engine="continuum", workers=1).arms["cure"]
    (point,) = found.points[measures].to_numpy().tolist()
    assert point == pytest.approx([arm[measure]["continuum"] for measure in measures])
    assert min(point[:4]) > 0


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ("moves:exits", 'did you mean "exit"'),
        ("moves", "moves:NAME"),
        ("prevalence:core", 'set subgroups.core.among = "core"'),
        ("infections:ill", "must list only classes"),
        ("moves_change:exit", "is for a study"),
        ("r0:exit", "is unknown"),
    ],
)
def test_a_measure_that_cannot_be_had_is_refused(measure, message):
    with pytest.raises(agegap.InputError, match=message):
        agegap.sweep(CORE, vary={RATE: [0.2]}, measures=measure, workers=1)
