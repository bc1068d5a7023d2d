"""Runs the manual's examples, each page in an empty folder, and checks that it is complete."""

import re
import sys
import typing

import pytest
import typer
from manual import BLOCK, ROOT, TUTORIAL, assert_examples_run, command_of, script_of
from pydantic import BaseModel

import agegap
from agegap.cli import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")), ROOT / "notebooks/README.md"]
RUN_HERE = [
    page for page in PAGES if script_of(page) and page != TUTORIAL
]  # see test_plain_install


@pytest.mark.extended
@pytest.mark.parametrize("page", RUN_HERE, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    assert_examples_run(page, sys.executable, tmp_path)


@pytest.mark.extended
def test_a_verdict_other_than_the_pages_is_noticed(tmp_path):
    line = "agegap compare gap-reference --set years=1 --agents 200 --replicates 2 --workers 1"
    (tmp_path / "page.md").write_text(f"```sh\n{line} --no-explain  # agree\n```\n")
    with pytest.raises(AssertionError, match="ended with 3, not 0"):
        assert_examples_run(tmp_path / "page.md", sys.executable, tmp_path)
    with pytest.raises(AssertionError, match="should give the verdict"):
        command_of(line)


def anchors(page):
    """The anchors that GitHub and the site give to a page's headings."""
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    dead = []
    for link in re.findall(r"\]\((?!http)([^)\s]+)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            dead.append(link)
    assert dead == []


def in_code(page):
    """The words and flags that a page sets as code, outside its examples."""
    prose = BLOCK.sub("", (ROOT / "docs" / page).read_text(encoding="utf-8"))
    return set(re.findall(r"--[\w-]+|\w+", " ".join(re.findall(r"`([^`]+)`", prose))))


def keys_under(kind):
    if typing.get_origin(kind):
        return set().union(*map(keys_under, typing.get_args(kind)))
    if not (isinstance(kind, type) and issubclass(kind, BaseModel)):
        return set()
    fields = kind.model_fields.items()
    return set().union(*({f.alias or name} | keys_under(f.annotation) for name, f in fields))


def test_every_key_is_documented():
    keys = keys_under(agegap.Scenario) | {"extends", "include"}
    assert {"from", "dilution", "shift"} <= keys, "the search misses nested sections"
    assert keys - in_code("scenario.md") == set()


def test_every_public_name_is_documented():
    assert all(callable(getattr(agegap, name)) for name in agegap.__all__)
    assert set(agegap.__all__) - in_code("api.md") == set()


def test_every_command_and_option_is_documented():
    commands, shown = typer.main.get_command(app).commands, in_code("commands.md")
    assert set(commands) - shown == set()
    spellings = [
        {*option.opts, *option.secondary_opts}
        for command in commands.values()
        for option in command.params
        if option.param_type_name == "option"
    ]
    assert [flags for flags in spellings if not flags & shown] == []
