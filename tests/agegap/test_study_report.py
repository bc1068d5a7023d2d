"""What a study's page, figures and workbook say."""

import io
import re
import shutil
import subprocess
import warnings

import openpyxl
import pytest

import agegap
from agegap.plots import lettering
from agegap.plots.epidemic import literal, panels
from agegap.reports.study import text
from agegap.reports.study.workbook import workbook_of

NO_FONT_HAS = "\U0003fffd"  # not assigned to any character
NAME = f"=预防{NO_FONT_HAS}"
BASELINE = {
    "years": 4,
    "demography.max_age": 50,
    "continuum.cells_per_year": 1,
    "infection.initial_prevalence": {"15-49": 0.3},
    "traits": {"care": {"states": ["unaware", "diagnosed", "pills"], "among": "infected"}},
    "cascade.on_art": "pills",
    "transitions": [
        {"name": "testing", "from": "unaware", "to": "diagnosed", "rate": 0.5},
        {"name": "art", "from": "diagnosed", "to": "pills", "rate": 0.5},
    ],
    "fit.priors": {"death": {"key": "infection.mortality", "range": [0.5, 2], "scale": True}},
}
CARE = {"from": 2001, "scale": {"infection.mortality": 0.2, "infection.susceptibility": 0.2}}
ARMS = {NAME: CARE | {"yearly_cost": 5e6}, "saver": CARE | {"set": {"transitions.art.rate": 0}}}


@pytest.fixture(scope="module", params=["both", "agents", "continuum"])
def found(request, tmp_path_factory):
    draws = tmp_path_factory.mktemp("fit") / "draws.csv"
    draws.write_text("draw,death\n0,0.95\n1,1.0\n2,1.05\n")
    study = {"format": 2, "scenario": "gap-reference", "baseline": BASELINE, "arms": ARMS}
    study |= {"draws": draws, "costs": {"per_person_year": {"on_art": 5000}}}
    size = {} if request.param == "continuum" else {"agents": 4000, "replicates": 4}
    return agegap.study(study, engine=request.param, workers=1, **size)


def test_every_number_of_the_headline_is_in_a_table_beside_its_interval(found):
    rows = [row for _, _, rows in text.main_sections(found) for row in rows]
    for arm, sentence in zip(ARMS, text.sentences(found), strict=True):
        own = [" | ".join(row) + " |" for row in rows if row[1] in (arm, "baseline")]
        figure = r"\d[\d,]*(?:\.\d+)?%?"
        spans = re.findall(rf"({figure}) [\w ]+ \(rough interval (.*?);", sentence)
        shares = re.findall(rf"({figure}) of the baseline's ({figure})", sentence)
        assert len(spans) == 3 and len(shares) == 2
        for value, interval in (*spans, *((each, " to ") for pair in shares for each in pair)):
            shown = rf"\| (saves )?{re.escape(value)}( fewer)? \|"
            assert any(re.search(shown, row) and interval in row for row in own), value


def test_a_cost_per_daly_has_its_unit_and_is_said_to_be_discounted(found):
    costs, saves = text.sentences(found)
    for sentence, verb in ((costs, "costs"), (saves, "saves")):
        assert re.search(rf"It {verb} [\d,]+ USD for each DALY averted \(.*at 3% a year", sentence)
    assert "USD per DALY averted" in repr(found)


def test_the_baseline_has_a_figure_from_each_engine(found):
    _, header, (first, *_) = next(text.main_sections(found))
    for engine in {"agents", "continuum"} if found.engine == "both" else {found.engine}:
        total = text.rounded(found.arms["baseline"]["infections"][engine])
        assert (first[1], first[header.index(engine.capitalize())]) == ("baseline", total)


def test_a_state_before_art_is_said_to_be_off_it(found):
    labels = {row[0] for row in next(text.further_sections(found))[2]}
    assert {"diagnosed, not on ART", "pills, on ART"} <= labels


def test_the_summary_holds_numbers_and_the_key_explains_each_column(found):
    book = openpyxl.load_workbook(io.BytesIO(workbook_of(found)))
    rows = list(book["summary"].values)
    header = next(row for row in rows if row[0] == "measure")
    row = next(row for row in rows if row[:2] == ("infections averted", NAME))
    for column, value in zip(header[2:], row[2:], strict=True):
        assert value == pytest.approx(found.arms[NAME]["infections_averted"].get(column), rel=5e-3)
    assert {*found.outcomes} - {"arm", "measure"} <= {name for name, _ in book["key"].values}


@pytest.mark.parametrize("found", ["continuum"], indirect=True)
def test_an_arm_that_no_font_can_draw_is_numbered_and_named_below_the_figure(found):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        page = found.report_html()
    assert f"&quot;arm 1&quot; is {NAME}.</figcaption>" in page
    legend = found.plot().legends[0]
    assert [each.get_text() for each in legend.texts] == ["baseline", "arm 1", "saver"]


def test_a_character_is_drawn_from_another_font_or_else_spelt_out():
    in_stix_alone = "\u2322\u23b0\u29d6"  # Matplotlib brings both that font and the usual one
    figure, (axis,) = panels()
    axis.set_title(literal(f"{in_stix_alone} {NO_FONT_HAS}"))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        figure.savefig(io.BytesIO())
    assert axis.get_title() == f"{in_stix_alone} [U+3FFFD]" and lettering.can_draw("é")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
@pytest.mark.parametrize("found", ["both"], indirect=True)
def test_libreoffice_reads_the_workbook_as_it_was_written(found, tmp_path):
    (tmp_path / "tables.xlsx").write_bytes(workbook_of(found))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "again"]
    subprocess.run([*command, "tables.xlsx"], cwd=tmp_path, check=True, timeout=300)
    ours, theirs = (openpyxl.load_workbook(tmp_path / f / "tables.xlsx") for f in (".", "again"))
    assert theirs.sheetnames == ours.sheetnames
    for sheet in ours:
        for cell in (cell for row in sheet.rows for cell in row if cell.value is not None):
            again = theirs[sheet.title][cell.coordinate]
            assert again.data_type == cell.data_type != "f"
            is_text = cell.data_type == "s"
            assert again.value == (cell.value if is_text else pytest.approx(cell.value, rel=1e-12))
