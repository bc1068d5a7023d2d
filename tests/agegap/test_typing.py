"""What an editor or a type checker sees of the public names."""

import ast
import re
from pathlib import Path

import pytest

import agegap

pytestmark = pytest.mark.extended

ROOT = Path(agegap.__file__).parents[1]

SCRIPT = """\
import agegap
from agegap import Tolerances

result = agegap.compare("zambia", agents=1000, tolerances=Tolerances(r0=0.1))
verdict: str = result.verdict
print(result.checks, result.scenario.years, agegap.r0("zambia").r0 + 1)
print(agegap.load("saved").final, agegap.HIVModel("zambia", seed=1).by_age())
agegap.compair("zambia")  # attr-defined
agegap.compare("zambia", agnets=1000)  # call-arg
agegap.compare("zambia", agents="many")  # arg-type
agegap.HIVModel("zambia", sead=1)  # call-arg
result.cheks  # attr-defined
result.verdict + 1  # operator
agegap.solve("zambia").verdict  # attr-defined
"""


def test_type_checkers_see_the_names_that_programs_get():
    tree = ast.parse(Path(agegap.__file__).read_text(encoding="utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    seen = {name.asname for node in imports for name in node.names if name.asname}
    assert seen == set(agegap.__all__)


def test_mypy_finds_each_slip_in_a_users_script_and_nothing_else(tmp_path, monkeypatch):
    mypy = pytest.importorskip("mypy.api")
    script = tmp_path / "mine.py"
    script.write_text(SCRIPT)
    monkeypatch.chdir(ROOT)  # for the settings, and the cache that checking the source leaves
    report, _, _ = mypy.run([str(script)])
    found = re.findall(r"mine\.py:(\d+): error: .*\[([\w-]+)\]$", report, re.MULTILINE)
    slips = [
        (str(number), line.partition("# ")[2])
        for number, line in enumerate(SCRIPT.splitlines(), 1)
        if "#" in line
    ]
    assert found == slips, report
