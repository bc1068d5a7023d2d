import logging

import pytest

from agegap_core.files import read_observations, read_table
from agegap_core.files.grammar.measures import MEASURES
from agegap_core.scenario.fitting import Target


@pytest.fixture
def write(tmp_path):
    def write(text, *, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.fixture
def table(write, tmp_path):
    """Save text as a file, and read it as a quantity."""

    def table(text, quantity, *, encoding="utf-8", for_sex=None, **keys):
        spec = {"file": write(text, encoding=encoding).name, **keys}
        return read_table(spec, quantity=quantity, folder=tmp_path, sex=for_sex)

    return table


@pytest.fixture
def observed(write, tmp_path):
    """Save text as a file, and read it as observations of any measure."""

    def observed(text, *, name="data.csv", measures=MEASURES, **keys):
        spec = {"file": write(text, name=name), **keys}
        return read_observations(spec, folder=tmp_path, measures=measures)

    return observed


@pytest.fixture
def target(write):
    """Save text as a file, and read it as the figures of a target."""

    def target(text, measure, own=(), **keys):
        values = {"file": str(write(text)), **keys}
        return Target.model_validate({"measure": measure, "values": values, **dict(own)}).values

    return target


@pytest.fixture
def said(caplog):
    """Everything that the readers have logged so far."""
    caplog.set_level(logging.INFO, logger="agegap")
    return lambda: "\n".join(caplog.messages)
