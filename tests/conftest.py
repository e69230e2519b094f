import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from qcsupanova.compute.backends.pool import _BRIEF_SPINNING
from qcsupanova.strategies.ways import Assembled, assembled

# The processes of `pytest -n` inherit these. Their thread pools would otherwise spin against each other.
os.environ.update(_BRIEF_SPINNING | os.environ)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def outside_structures():
    """The folder of public structure files, which belong to others and are not in the repository."""
    folder = Path(os.environ.get("QCSUPANOVA_STRUCTURES", ROOT / "../shared/structures"))
    if not folder.is_dir():
        pytest.skip("set QCSUPANOVA_STRUCTURES to a folder of public structure files")
    return folder


@pytest.fixture(scope="session")
def fixtures():
    return ROOT / "fixtures"


@pytest.fixture(scope="session")
def here(tmp_path_factory):
    """Where these tests compute: one worker, and one cache for all."""
    return {"cache": tmp_path_factory.mktemp("results") / "cache.sqlite", "workers": 1, "quiet": True}


@pytest.fixture(scope="session")
def saved(fixtures):
    return fixtures / "formats" / "result_1.json"


@pytest.fixture
def priced(monkeypatch):
    """Lets a test scale all the offers of a way, so that a small system takes the way of a large one."""

    def scale(way, factor):
        offers = way.offers
        monkeypatch.setattr(
            way, "offers", lambda own: [each._replace(seconds=factor * each.seconds) for each in offers(own)]
        )

    return scale


@pytest.fixture
def as_if_large(monkeypatch, priced):
    monkeypatch.setattr(assembled, "MOST_FUNCTIONS_IN_MEMORY", 0)
    priced(Assembled, 1e-9)
