"""The table `by_age` keeps types of partnership, and routes of infection, apart."""

import numpy as np
import pytest

import agegap

TWO_TYPES = {
    "years": 3,
    "partnering.types.extra": {"new_partners_per_year": 1, "per_partnership": 0},
}


@pytest.mark.parametrize(
    ("run", "options"), [("solve", {}), ("simulate", {"agents": 4000, "workers": 1})]
)
def test_each_type_and_route_has_its_columns(run, options):
    table = getattr(agegap, run)("gap-reference", values=TWO_TYPES, **options).by_age
    routes = table.filter(like="infections:")
    np.testing.assert_allclose(routes.sum(axis=1), table["new_infections"], atol=1e-6)
    assert routes["infections:main"].sum() > 0 == routes["infections:extra"].sum()
    # Women get the partners that they seek: 1 a year against 2.5. About 2,500 are drawn.
    share = table["new_partners:extra"].sum() / table["new_partners"].sum()
    assert share == pytest.approx(0.4, rel=4 * (1.4 / 2500) ** 0.5)


def test_one_type_adds_no_column():
    table = agegap.solve("gap-reference", values={"years": 1}).by_age
    assert [name for name in table if ":" in name] == []


def test_a_survey_by_five_years_has_its_total_in_the_figure_over_time():
    bands = [f"{age}-{age + 4}" for age in range(15, 50, 5)]
    cell = {"year": 2001, "sex": "female", "se": 0.01}
    observed = [cell | {"ages": a, "prevalence": 0.1 + 0.2 * (a == "15-19")} for a in bands]
    observed += [cell | {"year": 2002, "ages": a, "prevalence": 0.1} for a in bands[1:]]
    result = agegap.solve("gap-reference", values={"years": 2, "observed": observed})
    people = result.curves.query("year == 2001 and sex == 'female'").set_index("ages")["population"]
    (points,) = result.plot().axes[0].containers  # the second survey lacks a band
    ((year, total),) = points.lines[0].get_xydata()
    assert (year, total) == pytest.approx((2001, 10 + 20 * people["15-19"] / people["15-49"]))
