"""The two promises, against each release recorded here by record.py.

Whatever a release offered or stored must still be there; anything may be added.
"""

import json
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

HERE = Path(__file__).parent
RELEASES = {
    file.stem: json.loads(file.read_text(encoding="utf-8")) for file in sorted(HERE.glob("*.json"))
}
# A test that takes one of these arguments runs for each entry of that part of each record.
PARTS = {
    "sample": "calls",
    "checkpoint": "checkpoints",
    "scenario": "figures",
    "solved": "figures",
    "preset": "presets",
}
SLOW = {("solved", "zambia-national"), ("solved", "sawers")}
LATEST = max(RELEASES, key=lambda version: [*map(int, version.split("."))])


def case(version, *name, argument=None):
    """The quick tests hold us to the latest release, and the extended ones to the others."""
    tier = [pytest.mark.extended] * (version != LATEST)
    return pytest.param(
        version, *name, marks=[pytest.mark.slow] if (argument, *name) in SLOW else tier
    )


def pytest_generate_tests(metafunc):
    for argument, part in PARTS.items():
        if argument in metafunc.fixturenames:
            # By name, so that like cases reach the same process.
            cases = sorted(
                (name, version) for version, own in RELEASES.items() for name in own[part]
            )
            marked = [case(version, name, argument=argument) for name, version in cases]
            metafunc.parametrize(("version", argument), marked)
            return
    if "version" in metafunc.fixturenames:
        metafunc.parametrize("version", [case(version) for version in RELEASES])


@pytest.fixture(scope="session")
def record():
    """The functions of record.py, which describe today's code as they did the release."""
    return SimpleNamespace(**runpy.run_path(str(HERE / "record.py")))


@pytest.fixture(scope="session")
def once():
    """Does a piece of work once, however many releases describe it alike."""
    done = {}

    def find(description, work):
        key = json.dumps(description, sort_keys=True)
        if key not in done:
            done[key] = work()
        return done[key]

    return find


@pytest.fixture
def released(version):
    return RELEASES[version]


@pytest.fixture(scope="session")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("releases")
    for version in RELEASES:
        shutil.unpack_archive(HERE / f"{version}.zip", folder / version)
    return folder


@pytest.fixture
def stored(version, unpacked, monkeypatch):
    """The folder of what the release stored, which is also the current one."""
    monkeypatch.chdir(unpacked / version)
    return unpacked / version


@pytest.fixture(scope="session")
def lost():
    """Lists what nested data had and no longer has, or has with another value."""

    def compare(then, now, *, values=True, path=""):
        if isinstance(then, dict) and isinstance(now, dict):
            pairs = [(key, then[key], now[key]) for key in then if key in now]
            found = [f"{path}/{key} is gone" for key in then if key not in now]
        elif isinstance(then, list) and isinstance(now, list) and values:
            pairs = list(zip(range(len(then)), then, now, strict=False))
            found = [f"{path} has another length"] * (len(then) != len(now))
        elif isinstance(then, list) and isinstance(now, list):
            pairs, found = list(zip(["first"], then, now, strict=False)), []
        elif values:
            return [f"{path} was {then!r} and is {now!r}"] * (then != now)
        else:
            kinds = {float if type(v) is int else type(v) for v in (then, now) if v is not None}
            return [f"{path} was {then!r} and is {now!r}"] * (len(kinds) > 1)
        for key, old, new in pairs:
            found += compare(old, new, values=values, path=f"{path}/{key}")
        return found

    return compare
