"""How the equations read: their symbols, users' names, tables, refusals and the report."""

import json
import re
from dataclasses import dataclass, fields, replace
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from printed_equations import PrintedModel, equations_in, tables_of
from role_scenarios import NOTIFICATION, ROLE_SCENARIOS
from typer.testing import CliRunner

import agegap
from agegap.cli import app
from agegap.reports.equations import writing
from agegap.reports.equations.document import Paragraph, Table, plain
from agegap.reports.equations.page import equations_section
from agegap.reports.equations.values import Values
from agegap_core.model.events import PersonEvent
from agegap_core.model.inputs import Inputs


def page_of(scenario, continuum=None, **values):
    summary = {"scenario": agegap.load_scenario(scenario).to_dict(), "continuum": continuum}
    return "".join(equations_section(summary | {"continuum_values": values}))


@pytest.mark.parametrize("name", ROLE_SCENARIOS)
def test_each_symbol_is_defined_once_and_used(name):
    text = agegap.equations(ROLE_SCENARIOS[name].keys)
    sides = [left for left, _, _ in equations_in(text)]
    listed = [row[0] for head, rows in tables_of(text) if head[0] == "Symbol" for row in rows]
    sides += [symbol.strip("$") for symbol in listed if symbol]
    assert len(set(sides)) == len(sides)
    read = PrintedModel(text)
    defined = {*read.parameters, *read.definitions, *read.rates, ("N", "", 0, 1)}
    assert read.used == defined


@pytest.mark.extended
@pytest.mark.parametrize("name", ["zambia-national", "zambia-h0", "south-africa", "sawers"])
def test_a_browser_can_set_all_of_it(name):
    page = page_of(name)
    formulas = re.findall(r"<math.*?</math>", page)
    assert len(formulas) > 50 and not re.search(r"src=|href=|<script", page)
    assert not [f for f in formulas if "\\" in "".join(ElementTree.fromstring(f).itertext())]


@pytest.mark.extended
@pytest.mark.parametrize("name", agegap.presets())
def test_every_preset_has_equations_of_a_readable_length(name):
    text = agegap.equations(name)
    assert 8 < len([*equations_in(text)]) < 120


@pytest.mark.extended
def test_the_report_has_the_equations_of_the_continuum_that_was_solved():
    found = agegap.compare(
        "serial-monogamy",
        values={"years": 1, "demography.max_age": 30},
        continuum="classic",
        continuum_values={"partnering.duration": 1 / 1.234},
        agents=300,
        replicates=2,
        workers=1,
    )
    section = found.report_html().partition("<h2>The equations</h2>")[2]
    assert "of the classic continuum" in section and ">1.234<" in section and "<math" in section


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.text("\\`*_{}[]<>|$#&~!@^();-+ ab1/=\"'", min_size=1).map(lambda text: f"a{text}b"))
def test_a_name_stays_text(name):
    blocks = [Paragraph(plain(name)), Table(["Name"], [[plain(name)]])]
    markdown = MarkdownIt().enable(["table", "strikethrough"])
    for block, path in zip(blocks, (".", ".//td"), strict=True):
        assert not re.search(r"(?<!\\)(\\\\)*\$", block.markdown())
        for page in (block.html(), markdown.render(block.markdown())):
            shown = ElementTree.fromstring(page).find(path)
            assert (shown.text, len(shown)) == (" ".join(name.split()), 0)


def test_every_name_of_a_scenario_goes_through_that():
    def odd(name):
        return f"<{name}>$"

    keys = ROLE_SCENARIOS["sex-work"].keys
    text = re.sub(r"seller|marriage|start_\w+", lambda m: odd(m[0]), json.dumps(keys))
    values = {"name": odd("title"), "infection.name": odd("germ"), "infection.mortality": 0.1}
    values["transitions.3"] = {"name": odd("goal"), "from": "client", "to": "general", "share": 0.9}
    scenario = agegap.load_scenario(json.loads(text), values)
    printed, page = agegap.equations(scenario), page_of(scenario)
    for name in ("seller", "marriage", "start", "title", "germ", "goal"):
        assert f"\\<{name}" in printed and not re.search(rf"(?<!\\)<{name}", printed + page)
    assert "HIV" not in printed


def test_values_are_given_in_words_or_in_tables_that_are_not_repeated():
    values, table = Values(1990), np.ones((30, 2, 60))
    assert values.described(table / 3, "") == "0.333333"
    table[:, 1, 15:] = 2
    assert values.described(table, "") == (
        "women, ages 0-14: 1; women, ages 15-59: 1; men, ages 0-14: 1; men, ages 15-59: 2"
    )
    table *= np.arange(1, 31)[:, None, None]
    assert values.described(table, "Rising") == "Table 1"
    assert values.described(table / 2, "") == "0.5 times Table 1"
    title, shown = values.tables()
    assert title.text == "Table 1. Rising. Only some years are shown."
    assert dict(zip(shown.header, shown.rows[1], strict=True))["Men 2010"] == str(2 * 21)


def test_every_part_of_every_row_is_written_out():
    for kind, names in writing.WRITTEN.items():
        assert names.split() == [field.name for field in fields(kind)]


@dataclass(frozen=True)
class Stranger(PersonEvent):
    pass


def with_a_stranger(events):
    return replace(events, person=(*events.person, Stranger(**vars(events.person[0]))))


def with_a_cure_by_the_partner(events):
    own, ends = events.types[0], events.notifications[0].ends
    cure = replace(own.transmission, outcomes=own.transmission.outcomes._replace(ends=ends[None]))
    return replace(events, types=(replace(own, events=(*own.events, cure)),))


@pytest.mark.parametrize("change", [with_a_stranger, with_a_cure_by_the_partner])
def test_a_row_that_is_not_known_is_an_error(change, monkeypatch):
    inputs = Inputs(NOTIFICATION.scenario())
    inputs.events = change(inputs.events)
    inputs.types = inputs.events.types
    monkeypatch.setattr(Inputs, "of", lambda _: inputs)
    with pytest.raises(agegap.InputError, match="cannot be written"):
        agegap.equations(NOTIFICATION.keys)
    assert "Not shown" in page_of(NOTIFICATION.keys)


def test_the_command_prints_what_the_function_returns():
    def show(*words):
        return CliRunner().invoke(app, ["show", "serial-monogamy", *words])

    text = agegap.equations("serial-monogamy", values={"years": 3}, continuum="classic")
    words = "--equations", "--set", "years=3", "--continuum", "classic"
    assert show(*words).stdout == text == text._repr_markdown_()
    assert json.loads(show(*words, "--json").stdout) == {"equations": text}
    assert "without --equations" in str(show("--continuum", "classic").exception)
