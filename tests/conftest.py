import os
from pathlib import Path

import pytest
from hypothesis import settings

# The matrices are small, and threads would only compete with the other test processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def public_data():
    """The folder of publishers' files, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the publishers' data files are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def ageless():
    """Serial monogamy in which age plays no part, and its exact R0.

    The population grows fast enough that hardly anyone reaches the greatest age.
    """
    from agegap_core.loading.scenarios import load_scenario

    death, extra, pairing, parting, hazard = 0.02, 0.1, 2.0, 0.5, 0.3
    sick = death + extra
    freed, paired = (parting + sick) / (parting + 2 * sick), pairing / (pairing + sick)
    ending = hazard + parting + death + sick
    r0 = freed * paired * hazard / (ending - paired * (hazard * freed + parting + death))
    scenario = load_scenario(
        {
            "demography": {"max_age": 150, "mortality": death, "fertility": 0.12},
            "partnering": {
                "ages": "0+",
                "new_partners_per_year": pairing,
                "max_concurrent": 1,
                "duration": 1 / parting,
                "age_gap": {"kernel": "proportionate"},
            },
            "infection": {"hazard": hazard, "mortality": extra, "initial_prevalence": 0.01},
        }
    )
    return scenario, r0


@pytest.fixture
def with_rows(monkeypatch):
    """Adds pair events to the table; see tests/support/pair_rows.py."""
    from pair_rows import adding_rows

    yield from adding_rows(monkeypatch)
