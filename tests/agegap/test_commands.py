import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from agegap.cli import main


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["agegap", *words])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


def test_r0_json(command):
    status, out, _ = command("r0", "gap-reference", "--json", "--set", "demography.mortality=0.03")
    data = json.loads(out)
    assert status == 0 and data["format"] == 1 and "numpy" in data["versions"]
    assert data["population_growth_rate"] == pytest.approx(0.01116, abs=1e-5)
    assert data["r0"] > data["r0_prevalence"] > 1 and data["growth_rate"] > 0
    assert data["scenario"]["demography"]["mortality"] == 0.03


@pytest.mark.parametrize(
    "words", [["solve"], ["simulate", "--agents", "2000", "--replicates", "2", "--workers", "1"]]
)
def test_by_age_csv_adds_up_to_the_summary(command, words):
    status, out, _ = command(words[0], "zambia", *words[1:], "--json", "--out", "run")
    final, table = json.loads(out)["final"], pd.read_csv("run/by_age.csv")
    assert status == 0 and set(final["prevalence_15_49"]) == {"female", "male"}
    assert list(table)[:7] == [
        "replicate",
        "year",
        "sex",
        "age",
        "population",
        "infected",
        "new_infections",
    ]
    last = table[table["year"] == final["year"]].groupby("replicate").sum(numeric_only=True)
    assert last["population"].mean() == pytest.approx(final["population"])
    assert (last["infected"] / last["population"]).mean() == pytest.approx(final["prevalence"])


def test_compare_exit_status_and_fields(command):
    status, out, _ = command(
        "compare", "zambia", "--agents", "500", "--replicates", "2", "--workers", "1", "--json"
    )
    data = json.loads(out)
    assert (status, data["verdict"]) == (3, "inconclusive")
    assert {"name", "agents", "continuum", "low", "high", "tolerance", "verdict"} <= set(
        data["checks"][0]
    )
    wrong = ["--set-continuum", "infection.yearly_risk=0.1"]
    assert command("compare", "zambia", "--agents", "5000", "--workers", "1", *wrong)[0] == 1


@pytest.mark.parametrize(
    "change",
    ["demography.mortality=3", "demography.female_birth_share=0", "demography.fertility=0"],
)
@pytest.mark.parametrize("name", ["zambia", "serial-monogamy"])
def test_extinction_is_a_result(command, name, change):
    few = ["--agents", "200", "--replicates", "2", "--workers", "1", "--set", "years=10"]
    status, out, _ = command("compare", name, *few, "--set", change, "--json")
    assert status in (1, 3) and json.loads(out)["checks"]
    assert command("r0", name, "--set", change)[0] == 0


def test_users_text_stays_text(command, tmp_path):
    name = "<script>[bold]$x_$"
    words = ["zambia", "--set", f"name='{name}'"]
    assert name in command("solve", *words)[1]
    command("compare", *words, "--agents", "300", "--replicates", "2", "--workers", "1")
    assert "<script>" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_show_gives_a_file_that_runs(command, tmp_path):
    (tmp_path / "mine.toml").write_text(command("show", "zambia")[1])
    assert command("solve", "mine.toml")[1] == command("solve", "zambia")[1]
    assert "gap-reference" in command("presets")[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve zambya", 'did you mean "zambia"'),
        ("solve absent.toml", "absent.toml"),
        ("solve zambia --set yeers=3", 'did you mean "years"'),
        ("solve zambia --set years", "key=value"),
        ("solve zambia --set infection.mortality=nan", "infection.mortality"),
        ("solve zambia --continuum pears", 'did you mean "pairs"'),
        ("solve zambia --set demography.mortality=mx.txt", "{ file ="),
        ("solve gap-reference --set years=1000 --set demography.fertility=2", "grows beyond"),
        ("simulate zambia --agents 0", "--agents"),
        ("simulate zambia --seed -1", "--seed"),
        ("simulate zambia --workers 0", "--workers"),
        ("simulate zambia --agents 100000000000", "GB of memory"),
        ("compare zambia --agents 100000000000", "GB of memory"),
        ("compare zambia --set-continuum years=3", "same years"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(command, tmp_path, words, message):
    status, out, error = command(*words.split(), "--out", "run")
    assert (status, out) == (2, "") and message in error and len(error.splitlines()) == 1
    assert not (tmp_path / "run").exists()


def test_help_loads_nothing_heavy():
    code = "import sys, agegap.cli; print({'numpy', 'pydantic', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no full device")
def test_output_that_cannot_be_written_is_not_taken_for_disagreement():
    with open("/dev/full", "w") as full:
        words = [sys.executable, "-m", "agegap", "show", "zambia"]
        done = subprocess.run(words, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1
