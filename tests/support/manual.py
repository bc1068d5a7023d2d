"""Reading and running the examples on a page of the manual. docs/contributing.md has the rules."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TUTORIAL = ROOT / "docs" / "first-steps.md"
BLOCK = re.compile(r"(?:<!-- ([^\n]*) -->\n+)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
STATUS = {"agree": 0, "disagree": 1, "inconclusive": 3}

# One process for a page: its Python blocks share their names, and commands start quickly.
PRELUDE = """
import sys as _sys
from agegap.cli import main as _main

def _command(words, status):
    _sys.argv = words
    try:
        _main()
    except SystemExit as end:
        assert (end.code or 0) == status, f"{words} ended with {end.code}, not {status}"
"""


def command_of(line):
    """A command's words, and the exit status that the page promises."""
    words = shlex.split(line, comments=True)
    if words[1] != "compare":
        return words, 0
    verdict = re.search(rf"# ({'|'.join(STATUS)})\b", line)
    assert verdict, f"a comment should give the verdict of: {line}"
    return words, STATUS[verdict[1]]


def script_of(page):
    """A page's examples, as one program."""
    lines = []
    for mark, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        named = re.match(r"# (\S+\.toml)\n", text) or re.fullmatch(r"file: (\S+)", mark)
        if named:
            lines.append(f"open({named[1]!r}, 'w', encoding='utf-8').write({text!r})")
        elif mark != "not run" and language == "python":
            lines.append(text)
        elif mark != "not run" and language == "sh":
            lines += [
                f"_command{command_of(line)!r}"
                for line in text.replace("\\\n", " ").splitlines()
                if line.startswith("agegap ")
            ]
    return "\n".join(lines)


def words_by_line(text):
    """Lines without their spacing and a table's rules, which depend on the terminal."""
    lines = (re.sub(r"[\u2500-\u257f]", " ", line).split() for line in text.splitlines())
    return [" ".join(words) for words in lines if words]


def assert_examples_run(page, python, folder, environment=os.environ):
    """Run a page in an empty folder, and find what it says is printed."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "page.py").write_text(PRELUDE + script_of(page), encoding="utf-8")
    done = subprocess.run(
        [python, "page.py"],
        cwd=folder,
        capture_output=True,
        text=True,
        env={**environment, "MPLBACKEND": "Agg", "COLUMNS": "100"},
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-3000:]
    printed = set(words_by_line(done.stdout))
    for mark, _, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if mark == "printed":
            missing = [line for line in words_by_line(text) if line not in printed]
            assert missing == [], f"{missing} is not in:\n{done.stdout}"
