"""Tables of the cascade, of a group's size and of a programme's counts, as reports print them."""

import pytest

from agegap_core.errors import InputError
from agegap_core.files.surveys.observations import series_of

CASCADE = """\
Age,Unaware of HIV status,Not on ART,On ART,Total,Number
15-24,*,*,*,*,20
25-34,"(50.0)","(10.0)","(40.0)","(100.0)",45
35-49,30.0,5.0,65.0,100.0,"1,200"
Total 15-49,32.0,5.0,63.0,100.0,"1,265"
"""
KEYS = {"year": 2016.4, "sex": "male", "unit": "percent"}


@pytest.mark.parametrize(
    ("measure", "shares"), [("unaware", [0.5, 0.3]), ("art_coverage", [0.4, 0.65])]
)
def test_each_step_is_taken_from_its_own_column(target, said, measure, shares):
    figures = target(CASCADE, measure, **KEYS)
    assert [(f.value, f.n) for f in figures] == list(zip(shares, (45, 1200), strict=True))
    assert "without regard" not in said()


def test_the_unaware_are_not_taken_for_the_aware(target):
    with pytest.raises(ValueError, match='set measure to one of "unaware"'):
        target(CASCADE, "aware", **KEYS)
    with pytest.raises(ValueError, match="but the share of the infected who do not"):
        target("year,Undiagnosed (%)\n2016,30\n", "aware")


def test_undiagnosed_infection_as_a_share_of_everyone_is_not_unaware(observed):
    with pytest.raises(InputError, match="not clearly"):
        observed("year,Prevalence of undiagnosed HIV (%)\n2016,3\n")


def test_the_prevalence_of_art_is_its_coverage(target):
    text = 'Year,AgeBin,Count,NationalARTPrevalence,lb,ub\n2016,"[15,25)",900,0.4,0.3,0.5\n'
    (figure,) = target(text, "art_coverage", unit="fraction")
    assert (figure.ages, figure.value, figure.low, figure.n) == ("15-24", 0.4, 0.3, None)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("year,share,prevalence\n2016,2%,50%\n", {}),
        ("year,Sex workers (% of women)\n2016,2\n", {}),
        ("year,Circumcised (%)\n2016,2\n", {}),
        ("year,group,percent\n2016,FSW,2\n2016,MSM,1\n", {"where": {"group": "FSW"}}),
    ],
)
def test_a_share_may_have_any_heading(target, said, text, keys):
    (figure,) = target(text, "share", {"among": "core"}, **keys)
    assert (figure.value, figure.ages) == (0.02, "15-49") and "something else" not in said()


def test_a_programmes_counts_are_for_twelve_months(target):
    own = {"transition": "testing", "ages": "15+"}
    figures = target("year,HIV tests\n2016,1500\n2017,1800\n", "moves", own)
    assert [(f.year, f.ages, f.value) for f in figures] == [
        (2016, "15+", 1500),
        (2017, "15+", 1800),
    ]
    with pytest.raises(ValueError, match="not twelve months"):
        target("year,HIV tests\n2016Q1,400\n", "moves", own)


def test_a_surveys_name_gives_its_series(target):
    names = ("ZM2007DHS", "DHS 2013-14", "dhs_2018", "BAIS IV", "SHIMS2", "2016", "NA")
    assert [*map(series_of, names)] == ["DHS"] * 3 + ["BAIS", "SHIMS", "", ""]
    text = "survey_id,year,prevalence\nXX2007DHS,2007,5%\nXX2016PHIA,2016,6%\n"
    assert [figure.series for figure in target(text, "prevalence")] == ["DHS", "PHIA"]
