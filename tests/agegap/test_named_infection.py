"""A model of another infection speaks of that infection, and of neither HIV, AIDS nor ART."""

import html
import io
import re

import openpyxl
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import agegap
from agegap_core.scenario.words import Words

# Column and JSON names such as aids_deaths and living_with_hiv stay, and are not matched.
OF_HIV = re.compile(r".{0,60}\b(HIV|AIDS|ART|95-95-95|[Aa]ntiretro)\b.{0,60}")
CHLAMYDIA = {
    "name": "clinic",
    "years": 3,
    "demography": {"max_age": 30, "mortality": 0.4, "fertility": 0.8},
    "partnering": {
        "ages": "0-29",
        "new_partners_per_year": 3,
        "max_concurrent": 1,
        "duration": 2,
        "age_gap": {"kernel": "proportionate"},
    },
    "infection": {"name": "chlamydia", "hazard": 4, "initial_prevalence": 0.2, "mortality": 0.02},
    "traits": {"care": {"states": ["unaware", "diagnosed"], "among": "infected"}},
    "transitions": [
        {"name": "testing", "from": "unaware", "to": "diagnosed", "rate": 1},
        {"name": "cure", "from": "diagnosed", "to": "susceptible", "rate": 1},
    ],
    "continuum": {"cells_per_year": 1},
}
TREATED = {
    "traits.care.states": ["unaware", "diagnosed", "pills"],
    "transitions.cure.to": "pills",
    "cascade.on_art": "pills",
    "demography.mortality_is_all_cause": True,
}
FADING = {"infection.hazard": 0, "transitions.testing.rate": 9, "transitions.cure.rate": 9}
FITTED = {
    "fit.priors.risk": {"key": "infection.hazard", "range": [2, 6]},
    **{
        f"fit.targets.{measure}": {
            "measure": measure,
            "ages": "15-29",
            "values": [{"year": year, "value": value, "se": value / 3} for year in (2001, 2002)],
        }
        for measure, value in (("prevalence", 0.2), ("living_with_hiv", 400), ("aids_deaths", 9))
    },
}
STUDY = {
    "format": 2,
    "scenario": CHLAMYDIA,
    "arms": {"screening": {"from": 2001, "scale": {"transitions.testing.rate": 3}}},
}
FEW = {"agents": 400, "replicates": 2, "workers": 1}
RISKS = {"infection.hazard": [3, 4]}
CALLS = {
    "check": lambda: agegap.check(CHLAMYDIA),
    "check, with ages": lambda: agegap.check(
        CHLAMYDIA, values={"demography.mortality": {"0-9": 0.9, "10+": {2000: 0.5, 2002: 0.6}}}
    ),
    "r0": lambda: agegap.r0(CHLAMYDIA),
    "solve": lambda: agegap.solve(CHLAMYDIA, values=TREATED),
    "solve, simplified": lambda: agegap.solve(CHLAMYDIA, continuum="simplified"),
    "solve, endemic": lambda: agegap.solve(
        CHLAMYDIA, values=FADING, endemic=True, continuum="classic"
    ),
    "simulate": lambda: agegap.simulate(CHLAMYDIA, values=FADING, **FEW),
    "network": lambda: agegap.network(CHLAMYDIA, agents=200),
    "study, treated": lambda: agegap.study(STUDY, values=TREATED, engine="continuum"),
}
DEARER_CALLS = {
    "r0 of the agents": lambda: agegap.r0(CHLAMYDIA, engine="agents", **FEW),
    "compare": lambda: agegap.compare(CHLAMYDIA, values=TREATED, **FEW),
    "compare against": lambda: agegap.compare(
        CHLAMYDIA, against=agegap.solve(CHLAMYDIA).by_age, **FEW
    ),
    "converge": lambda: agegap.converge(CHLAMYDIA, **FEW | {"agents": 1280}),
    "validity": lambda: agegap.validity(CHLAMYDIA, durations=[1.0], concurrency=[1], **FEW),
    "experiment": lambda: agegap.experiment(CHLAMYDIA, durations=[1.0], hold="new", **FEW),
    "surface": lambda: agegap.r0_surface(
        CHLAMYDIA,
        values={"partnering.age_gap": {"kernel": "gaussian", "mean": 2, "sd": 3}},
        means=[0, 4],
        sds=[2, 3],
    ),
    "study": lambda: agegap.study(STUDY, **FEW),
    "sweep": lambda: agegap.sweep(CHLAMYDIA, vary=RISKS, measures=["aids_deaths"], workers=1),
    "sweep of a study": lambda: agegap.sweep(STUDY, vary=RISKS, workers=1),
    "fit": lambda: agegap.fit(CHLAMYDIA, values=FITTED, draws=40, until=2001, workers=1),
    "lesson": lambda: agegap.lesson(CHLAMYDIA, sliders=["duration"], stops=2, **FEW),
}


def everything_said(result, folder, monkeypatch):
    """The terminal's text, the JSON, every figure's lettering, the page and the workbook."""
    said = [repr(result), str(result.to_dict())]

    def read(figure, *_, **__):
        said.extend(text.get_text() for text in figure.findobj(Text))

    monkeypatch.setattr(Figure, "savefig", read)
    if type(result).plot is not agegap.Result.plot:
        read(result.plot())
    result.save(folder)
    for page in folder.glob("*.html"):
        said.append(html.unescape(re.sub(r'base64,[^"]*', "", page.read_text(encoding="utf-8"))))
    for book in folder.glob("*.xlsx"):
        sheets = openpyxl.load_workbook(io.BytesIO(book.read_bytes()))
        said += [str(cell) for sheet in sheets for row in sheet.values for cell in row]
    return "\n".join(said)


@pytest.mark.parametrize(
    "command",
    [
        *(pytest.param(name, marks=[pytest.mark.extended] * (name != "r0")) for name in CALLS),
        *(pytest.param(name, marks=pytest.mark.slow) for name in DEARER_CALLS),
    ],
)
def test_no_command_speaks_of_hiv(command, tmp_path, monkeypatch):
    said = everything_said((CALLS | DEARER_CALLS)[command](), tmp_path, monkeypatch)
    assert not [found[0] for found in OF_HIV.finditer(said)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # Solara's advice on Mesa's own code
def test_nor_does_the_dashboard(tmp_path, monkeypatch):
    solara = pytest.importorskip("solara", reason="the dashboard extra is not installed")
    from ipywidgets import Widget

    from agegap.dashboard import page, server
    from agegap.dashboard.library import Library

    file = tmp_path / "clinic.toml"
    file.write_text(agegap.load_scenario(CHLAMYDIA).to_toml())
    monkeypatch.setattr(server, "_served", [Library(str(file), {})])
    routes = [solara.Route("/", component=page.Page)]
    routed = solara.RoutingProvider(children=[page.Page()], routes=routes, pathname="/")
    _, shown = solara.render(routed, handle_error=False)
    said = "\n".join(str(widget.trait_values()) for widget in shown.find(Widget).widgets)
    shown.close()
    assert "Chlamydia among individuals" in said
    assert not [found[0] for found in OF_HIV.finditer(said)]


def test_the_same_model_without_a_name_does(tmp_path, monkeypatch):
    result = agegap.check(CHLAMYDIA, values={"infection.name": False})
    assert OF_HIV.search(everything_said(result, tmp_path, monkeypatch))
    assert "name" not in result.to_dict()["scenario"]["infection"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("HIV", "AIDS deaths on ART, of all with HIV"),
        ("HIV-2", "AIDS deaths on ART, of all with HIV-2"),
        ("syphilis", "Syphilis deaths on treatment, of all with syphilis"),
        (r"hMPV \1 ART", r"hMPV \1 ART deaths on treatment, of all with hMPV \1 ART"),
    ],
)
def test_a_name_is_put_in_as_it_is_written(name, expected):
    assert Words(name).capitalised("AIDS deaths on ART, of all with HIV") == expected


def test_a_study_of_a_lifelong_infection_takes_its_own_weights_or_says_it_has_none():
    lifelong = TREATED | {"infection.mortality": 0, "demography.mortality_is_all_cause": False}

    def baseline(**keys):
        found = agegap.study(STUDY | keys, values=lifelong, engine="continuum")
        warned = any("no disability weights for chlamydia" in text for text in found.warnings)
        return {name: row["continuum"] for name, row in found.arms["baseline"].items()}, warned

    figures, warned = baseline()
    assert warned and figures["dalys"] == 0
    figures, warned = baseline(disability_weights={"pills": 0.1})
    assert not warned and figures["person_years_on_art"] > 0
    assert figures["dalys"] == pytest.approx(0.1 * figures["person_years_on_art"])


def test_only_a_model_with_ages_is_warned_of_its_demography():
    values = {"demography.max_age": 80, "partnering.ages": "0-79", "years": 1}
    assert agegap.check(CHLAMYDIA, values=values).warnings == []
    values["demography.mortality"] = {"0-39": 0.4, "40+": 0.5}
    warnings = " ".join(agegap.check(CHLAMYDIA, values=values).warnings)
    assert all(word in warnings for word in ("Life expectancy", "Total fertility", "deaths end"))


def test_a_cascade_has_no_share_treated_where_there_is_no_treatment():
    cascade = agegap.solve(CHLAMYDIA, continuum="classic").cascade
    assert cascade["aware"] > 0 and cascade["treated_of_aware"] is None
    treated = agegap.solve(CHLAMYDIA, values=TREATED, continuum="classic")
    assert treated.cascade["treated_of_aware"] > 0
