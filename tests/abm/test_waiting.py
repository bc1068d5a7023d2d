"""The waits for a partner are those of continuous time, whatever the step."""

import numpy as np
import pytest

from abm import HIVModel

RATE, DURATION = 1.5, 0.5  # three in eight of the single pair in each quarter of a year
TIMELESS = {
    "years": 14,
    "steps_per_year": 4,
    "demography": {"max_age": 80, "mortality": 0, "fertility": 0, "initial_ages": {"20-39": 1}},
    "partnering": {
        "ages": "0-79",
        "new_partners_per_year": RATE,
        "max_concurrent": 1,
        "duration": DURATION,
        "age_gap": {"kernel": "proportionate"},
    },
    "infection": {"hazard": 0, "initial_prevalence": 0},
}


def finished(values=None, agents=20_000):
    model = HIVModel(TIMELESS, values=values, agents=agents, seed=1, record_partnerships=True)
    model.run_model()
    return model


def waits(model):
    """Each woman's times between partners, from the separations of the first three years."""
    table = model.partnerships(ended=True).sort_values(["woman", "start"])
    table["wait"] = table.groupby("woman")["start"].shift(-1) - table["end"]
    return table[table["end"].between(2000, 2003)].dropna(subset="wait")


def test_waits_have_the_mean_and_the_variance_of_an_exponential():
    found = waits(finished())["wait"] * RATE
    assert found.mean() == pytest.approx(1, abs=4 / len(found) ** 0.5)
    assert found.var() == pytest.approx(1, abs=4 * (8 / len(found)) ** 0.5)


def test_the_keen_and_the_reluctant_each_wait_as_long_as_they_should():
    mood = {"states": ["keen", "reluctant"], "shares": {"reluctant": 0.5}}
    model = finished({"traits.mood": mood | {"effects": {"reluctant": {"partners": 0.4}}}}, 60_000)
    found = waits(model).join(model.people()["mood"], on="woman")
    for state, factor in (("keen", 1), ("reluctant", 0.4)):
        own = found.loc[found["mood"] == state, "wait"] * RATE * factor
        assert own.mean() == pytest.approx(1, abs=4 / len(own) ** 0.5), state


def test_under_a_cap_of_two_the_numbers_of_partners_are_erlangs():
    people = finished({"partnering.max_concurrent": 2, "years": 2}, 100_000).people()
    load = RATE * DURATION
    expected = np.array([1, load, load**2 / 2]) / (1 + load + load**2 / 2)
    found = np.bincount(people["partners"]) / len(people)
    assert found == pytest.approx(expected, abs=4 * (0.5 / len(people)) ** 0.5)


def test_graded_concurrency_gives_the_waits_and_the_overlaps_of_continuous_time():
    factor, values = 0.3, {"partnering.max_concurrent": False, "years": 10}
    model = finished(values | {"partnering.concurrency": factor}, 40_000)
    table = model.partnerships(ended=True).sort_values(["woman", "start"])
    table["free"] = table.fillna({"end": np.inf}).groupby("woman")["end"].cummax()
    table["wait"] = table.groupby("woman")["start"].shift(-1) - table["free"]
    found = table.loc[table["free"].between(2000, 2003) & (table["wait"] > 0), "wait"] * RATE
    assert found.var() == pytest.approx(1, abs=4 * (8 / len(found)) ** 0.5)
    # Partnered people stand to single ones as expm1(factor x load) / factor to 1.
    overlaps = (table["wait"] < 0)[(table["wait"] + table["free"]).between(2001, 2009)]
    expected = -np.expm1(-factor * RATE * DURATION)
    assert overlaps.mean() == pytest.approx(expected, abs=4 * (expected / len(overlaps)) ** 0.5)
