"""Add mechanisms to Leclerc and Garenne's Zambia one at a time, and fit each model afresh.

Prints the table in docs/models/leclerc-garenne.md. Give row names as arguments to run only those.
"""

import sys
from typing import Any

import agegap
from agegap_core.history import History

SHIPPED = agegap.load_scenario("zambia-fitted").to_dict()

# Each row: the row that it builds on, the keys that it changes, and those that it fits as well.
ROWS: dict[str, tuple[str | None, dict[str, Any], dict[str, tuple[float, float]]]] = {
    "baseline": (None, {}, {"infection.yearly_risk": (0.02, 0.9)}),
    "sexes": (
        "baseline",
        {},
        {
            "infection.yearly_risk.to_female": (0.02, 0.9),
            "infection.yearly_risk.to_male": (0.02, 0.9),
        },
    ),
    "young-women": (
        "sexes",
        {
            "infection.susceptibility": SHIPPED["infection"]["susceptibility"],
            "infection.yearly_risk": 0.25,
        },
        {},
    ),
    "classes": (
        "young-women",
        {
            "partnering.activity": [{"share": 0.9, "rate": 1}, {"share": 0.1, "rate": 4}],
            "partnering.assortativity": 0.5,
            "infection.yearly_risk": 0.12,
        },
        {
            "partnering.activity.1.share": (0.02, 0.4),
            "partnering.activity.1.rate": (1.5, 12),
            "partnering.assortativity": (0, 0.95),
        },
    ),
    "stages": (
        "classes",
        {
            "infection.stages": SHIPPED["infection"]["stages"],
            "infection.mortality": 0,
            "infection.yearly_risk": 0.12,
        },
        {},
    ),
    "settling": (
        "stages",
        {"partnering.multiplier": {"interpolate": {25: 1, 50: 0.7}}},
        {"partnering.multiplier.interpolate.50": (0.1, 1)},
    ),
    "under-reporting": (
        "settling",
        {},
        {"partnering.yearly_counts.mean.female": (1, 3)},
    ),
    "lasting": ("settling", {"partnering.duration": 3, "continuum.cells_per_year": 1}, {}),
    "zambia-fitted": (
        "settling",
        {key: SHIPPED[key] for key in ("years", "observed", "interventions")}
        | {"interventions.condoms.coverage.2002": 0.2, "infection.yearly_risk.to_male": 0.153},
        {"interventions.condoms.coverage.2002": (0, 0.6)},
    ),
}
FACTORS = {"partnering.yearly_counts.mean.female"}


def fit_row(name: str, done: dict[str, Any]) -> Any:
    """Fit one row, starting from the fit of the row that it builds on."""
    if name not in done:
        parent, changes, more = ROWS[name]
        scenario, bounds = agegap.load_scenario("zambia", {"years": 22}), {}
        if parent:
            before = fit_row(parent, done)
            scenario = before.scenario
            bounds = {row["key"]: row["bounds"] for row in before.to_dict()["estimates"]}
            # The risk for both sexes gives way to one for each, and a value set here stays set.
            for key in ("infection.yearly_risk", *changes):
                bounds.pop(key, None)
        bounds |= more
        if slow := name == "lasting":  # each solve takes seconds, so only the risks are refitted
            bounds = {key: ends for key, ends in bounds.items() if "yearly_risk" in key}
        done[name] = agegap.fit(
            scenario,
            values=changes,
            keys={key: ends for key, ends in bounds.items() if key not in FACTORS},
            scales={key: ends for key, ends in bounds.items() if key in FACTORS},
            starts=1 if slow else 2,
            replicates=0,
        )
    return done[name]


def describe(name: str, result: Any) -> str:
    """A row of the table, scored on the 2001-02 survey alone."""
    cells = result.observations.query("year == 2002")
    history = History.from_frame(agegap.solve(result.scenario).by_age)
    infected, people = (history[column][2002 - 1980] for column in ("infected", "population"))
    women, men = (infected[:, :70] / people[:, :70]).argmax(axis=1)
    return (
        f"| {name} | {len(result.estimates)} | {(cells['residual'] ** 2).sum():.1f} "
        f"| {cells['inside'].sum()} | {women} / {men} "
        f"| {history.prevalence(ages='15-49')[1990 - 1980]:.1%} |"
    )


def main() -> None:
    """Print the table, and each row's estimates and warnings on standard error."""
    if unknown := set(sys.argv[1:]) - set(ROWS):
        sys.exit(f"No row {', '.join(sorted(unknown))}; choose from {', '.join(ROWS)}.")
    done: dict[str, Any] = {}
    print("| Row | Fitted values | Chi-square | Inside, of 16 | Peak age, women / men | 1990 |")
    print("|---|---|---|---|---|---|")
    for name in sys.argv[1:] or ROWS:
        result = fit_row(name, done)
        print(describe(name, result), flush=True)
        print(result, file=sys.stderr, flush=True)


if __name__ == "__main__":
    main()
