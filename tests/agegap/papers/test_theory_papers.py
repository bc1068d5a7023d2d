import io

import pytest

from agegap.papers import li_brauer, waves
from agegap.papers.rows import numeric_row

pytestmark = pytest.mark.extended


@pytest.mark.parametrize(("ours", "met"), [(-2.03, True), (-2.05, False), (float("nan"), False)])
def test_a_row_is_judged_by_the_tolerance_that_it_states(ours, met):
    row = numeric_row("paper", "rate", published=-2, ours=ours, tolerance=0.02)
    assert row.reproduced is met
    assert "2%" in row.note


@pytest.mark.parametrize(("paper", "misprints"), [(li_brauer, 0), (waves, 1)])
def test_everything_reproduces_but_the_misprinted_speed(paper, misprints):
    result = paper.reproduce()
    failed = [row for row in result.rows if not row.reproduced]
    assert len(result.rows) > len(failed) == misprints
    assert all("as printed" in row.quantity for row in failed)
    for caption, figure in result.figures:
        figure.savefig(io.BytesIO(), format="svg")
        assert caption and figure.axes[0].get_xlabel() and figure.axes[0].get_ylabel()
