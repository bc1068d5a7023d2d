"""Rewrite today.csv, the continuum's present figures for every scenario that a release stored.

Run `python tests/release/pin.py` after a change of method. test_scenarios.py holds the continuum to
that table, and the table to the releases.
"""

import csv
import json
import runpy
import shutil
import tempfile
from pathlib import Path

import agegap

HERE = Path(__file__).resolve().parent
TABLE = HERE / "today.csv"


def flat(figures):
    """Those of `record.figures`, by names such as "r0" and "female.infected"."""
    sums = figures.get("last_year", {})
    by_sex = {f"{sex}.{key}": value for sex, own in sums.items() for key, value in own.items()}
    return {
        key: value for key, value in (figures.get("r0", {}) | by_sex).items() if value is not None
    }


def read():
    """The figures, by release, scenario and continuum. An empty cell is 0."""
    with TABLE.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    return {
        (version, row["scenario"], row["continuum"]): {
            key: float(value or 0) for key, value in list(row.items())[3:]
        }
        for row in rows
        for version in row["releases"].split()
    }


def main():
    figures, rows = runpy.run_path(str(HERE / "record.py"))["figures"], {}
    for file in sorted(HERE.glob("*.json")):
        with tempfile.TemporaryDirectory() as folder:
            shutil.unpack_archive(file.with_suffix(".zip"), folder)
            for name, own in json.loads(file.read_text(encoding="utf-8"))["figures"].items():
                scenario = agegap.load_scenario(Path(folder, "scenarios", f"{name}.toml"))
                for continuum in own:
                    key = name, continuum, scenario.to_toml()
                    if key not in rows:
                        found = flat(figures(scenario, continuum or None))
                        rows[key] = {"releases": "", "scenario": name, "continuum": continuum}
                        rows[key] |= {k: f"{v:.8g}" for k, v in found.items() if v}
                    rows[key]["releases"] = f"{rows[key]['releases']} {file.stem}".strip()
    with TABLE.open("w", encoding="utf-8", newline="") as file:
        columns = dict.fromkeys(key for row in rows.values() for key in row)
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows[key] for key in sorted(rows))


if __name__ == "__main__":
    main()
