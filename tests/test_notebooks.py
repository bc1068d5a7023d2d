"""The notebooks run from an empty folder, can be read without running, and say what they find."""

import ast
import inspect
import json
import re
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"), key=lambda path: int(path.name.partition("-")[0]))
CLAIMS = Path(__file__).with_name("notebook_claims")
NUMBER = r"(?<![\w.-])(-?\d+(?:,\d{3})*(?:\.\d+)?)(%?)"
PUBLIC = {"agegap", "pde.waves", "pde.theory"}
PACKAGES = {"agegap", "comparison", "abm", "pde", "scenario"}

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def cells(notebook, kind):
    return [cell for cell in notebook.cells if cell.cell_type == kind]


def outputs(notebook):
    return [output for cell in cells(notebook, "code") for output in cell.outputs]


def figure_count(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def prose_of(notebook):
    """On one line, so that a phrase may run over the end of one."""
    return " ".join(" ".join(cell.source for cell in cells(notebook, "markdown")).split())


def claims_of(path):
    return (CLAIMS / f"{path.name.partition('-')[0]}.py").read_text(encoding="utf-8")


def mismatch(phrase, values):
    """Why the numbers in a phrase are not these values, rounded; or None."""
    for (text, percent), value in zip(re.findall(NUMBER, phrase), values, strict=True):
        found, last_place = value * (100 if percent else 1), 10 ** -len(text.partition(".")[2])
        if not abs(found - float(text.replace(",", ""))) <= 0.55 * last_place:
            return f'"{phrase}": {text} is now {found:.5g}'
    return None


def checking_cell(path):
    """A last cell, which runs the notebook's claims and fails with all that are wrong."""
    lines = [
        f"import re\nNUMBER, wrong_claims = {NUMBER!r}, []",
        inspect.getsource(mismatch),
        "def says(phrase, *values): wrong_claims.append(mismatch(phrase, values))",
        "def given(phrase): pass",
        claims_of(path),
        "assert not any(wrong_claims), list(filter(None, wrong_claims))",
    ]
    return nbformat.v4.new_code_cell("\n".join(lines))


def untested_numbers(prose, code):
    """See notebook_claims/README.md."""
    inputs = set(re.findall(r"\d+(?:\.\d+)?", code.replace("_", "")))
    prose = re.sub(r"\]\([^)]*\)|\b\d+-\d+\b|\b(?:19|20|21)\d\ds?\b", "", prose)
    return [
        text + percent
        for text, percent in re.findall(NUMBER, prose)
        if (f"{float(text) / 100:g}" if percent else text.replace(",", "")) not in inputs
        and (percent or not (text.isdigit() and int(text) <= 10))
    ]


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """The name of a kernel that is this interpreter, whichever others the user has installed."""
    home = tmp_path / "jupyter"
    folder = home / "kernels" / "under-test"
    folder.mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = {"argv": command, "display_name": "Under test", "language": "python"}
    (folder / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(home))
    monkeypatch.setenv("IPYTHONDIR", str(home / "ipython"))
    # A backend chosen for other tests would keep the figures out of the notebook.
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    return folder.name


def test_the_index_lists_them_all():
    index = (FOLDER / "README.md").read_text(encoding="utf-8")
    assert re.findall(r"\]\((\S+\.ipynb)\)", index) == [path.name for path in NOTEBOOKS]
    assert len(NOTEBOOKS) == 10


def test_a_wrong_or_untested_number_is_noticed():
    assert mismatch("from 10.6% to -0.35", [0.1058, -0.352]) is None
    assert "10.6 is now 10.5" in mismatch("from 10.6% to -0.35", [0.105, -0.352])
    assert mismatch("R0 is 1.36", [float("nan")])
    prose = "In 2005, 3 runs of 20,000 from 5% at 15-49 gave 7% and an R0 of 0.80."
    assert untested_numbers(prose, "run(20_000, 0.05, 0.8)") == ["7%", "0.80"]


@each_notebook
def test_every_number_in_its_prose_is_an_input_or_is_tested(path):
    notebook = nbformat.read(path, as_version=4)
    prose = prose_of(notebook)
    phrases = [
        node.args[0].value
        for node in ast.walk(ast.parse(claims_of(path)))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("says", "given")
    ]
    assert [phrase for phrase in phrases if phrase not in prose] == []
    for phrase in sorted(phrases, key=len, reverse=True):
        prose = prose.replace(phrase, " ")
    assert untested_numbers(prose, "\n".join(c.source for c in cells(notebook, "code"))) == []


@pytest.mark.extended
@each_notebook
def test_it_runs_draws_its_figures_bears_out_its_prose_and_leaves_no_files(path, kernel, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    stored = figure_count(notebook)
    notebook.cells.append(checking_cell(path))
    empty = tmp_path / "empty"
    empty.mkdir()
    NotebookClient(notebook, kernel_name=kernel, timeout=600).execute(cwd=str(empty))
    assert figure_count(notebook) == stored
    assert not list(empty.iterdir())


@each_notebook
def test_it_is_stored_with_figures_and_clean_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in cells(notebook, "code")]
    assert counts == list(range(1, len(counts) + 1))
    assert figure_count(notebook) >= 2
    assert path.stat().st_size < 600_000
    for output in outputs(notebook):
        assert output.output_type != "error"
        assert output.get("name") != "stderr"
        text = output.get("text") or output.get("data", {}).get("text/plain", "")
        assert not re.search(r"(?<!\w)/\w+/\w|[A-Z]:\\|Compiling|Warning", text)


@each_notebook
def test_it_has_exercises_with_answers_and_live_links(path):
    prose = "\n".join(cell.source for cell in cells(nbformat.read(path, as_version=4), "markdown"))
    exercises, answers = prose.split("## Exercises")[1].split("## Worked answers")
    asked = re.findall(r"^(\d)\. ", exercises, flags=re.MULTILINE)
    assert asked and asked == re.findall(r"^\*\*(\d)\.\*\*", answers, flags=re.MULTILINE)
    for target in re.findall(r"\]\((?!https:)([^)#]+)", prose):
        assert (FOLDER / target).exists(), target


@each_notebook
def test_it_uses_only_the_public_api(path):
    code = "\n".join(cell.source for cell in cells(nbformat.read(path, as_version=4), "code"))
    imported = set()
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names = {f"{node.module}.{alias.name}" for alias in node.names}
            imported |= {node.module} if node.module in PUBLIC else names
        elif isinstance(node, ast.Attribute):
            assert node.attr == "__init__" or not node.attr.startswith("_")
    assert {name for name in imported if name.split(".")[0] in PACKAGES} <= PUBLIC
