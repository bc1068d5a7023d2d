"""Do a fit's 95% intervals cover? `./run python benchmarks/fit_coverage.py [REPEATS]`.

Each repeat draws true values from the priors and an error of the model from its Gaussian process,
samples three surveys of that epidemic, fits the first two and forecasts the third.
"""

import sys
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import agegap
from comparison.calibration.covariances import PREVALENCE_SURVEYS, error_correlation
from comparison.calibration.measures import LOGIT
from comparison.calibration.priors import Priors
from pde.solver import solve

SAMPLE_SIZE = 600
CUT = 2005
CELLS = pd.DataFrame(
    product((2002.5, 2005.5, 2008.0), ("female", "male"), ("15-19", "20-24", "25-29", "30-39")),
    columns=["time", "sex", "ages"],
)
SCENARIO = {
    "extends": "gap-reference",
    "years": 8,
    "demography": {"max_age": 40},
    "continuum": {"cells_per_year": 1},
    "infection": {"initial_prevalence": {"15-49": 0.05}},
    "fit": {
        "priors": {
            "risk": {"key": "infection.per_partnership.to_female", "range": [0.1, 0.4]},
            "to_men": {
                "key": "infection.per_partnership.to_male",
                "range": [0.3, 1],
                "times": "risk",
            },
            "start": {"key": "infection.initial_prevalence", "range": [0.4, 2.5], "scale": True},
            "gap": {"key": "partnering.age_gap.mean", "range": [0, 8]},
        }
    },
}


def repeat(seed: int) -> dict[str, float]:
    """Whether each value's interval held the truth, and the share of forecasts' that did."""
    scenario, random = agegap.load_scenario(SCENARIO), np.random.default_rng([seed, 1])
    assert scenario.fit is not None
    priors = Priors(scenario, scenario.fit.priors)
    truth = priors.values(random.standard_normal(len(priors)))
    history = solve(priors.scenario_at(truth.tolist()))
    model = np.array(
        [
            np.interp(time, history.years, history.prevalence(sex=sex, ages=ages))
            for time, sex, ages in CELLS.to_numpy()
        ]
    )
    precision = model * (1 - model) * (CELLS["time"].to_numpy() < CUT + 1)
    form = PREVALENCE_SURVEYS
    size = form.size * LOGIT.usual_error * random.lognormal(0, form.spread)
    error = size * random.multivariate_normal(
        np.zeros(len(CELLS)), error_correlation(CELLS, form, precision), method="cholesky"
    )
    found = random.binomial(SAMPLE_SIZE, expit(logit(model) + error)) / SAMPLE_SIZE
    surveys = CELLS.rename(columns={"time": "year"}).assign(prevalence=found, n=SAMPLE_SIZE)
    values = {"observed": surveys.to_dict("records")}
    fit = agegap.fit(scenario, values=values, until=CUT, draws=40, seed=seed, workers=1)
    assert fit.holdout is not None
    covered = (fit.estimates["low"] <= truth) & (truth <= fit.estimates["high"])
    return dict(zip(priors.by_name, covered, strict=True)) | {"forecasts": fit.holdout["covered"]}


def main(repeats: int) -> None:
    """Print the coverage of each value and of the forecasts."""
    table = pd.DataFrame(map(repeat, range(repeats)), dtype=float)
    table["all values"] = table.drop(columns="forecasts").mean(axis=1)
    for name, column in table.items():
        print(f"{name}: {column.mean():.1%} (standard error {column.sem():.1%})")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
