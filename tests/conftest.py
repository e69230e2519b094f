import copy
import gc
import os
import sys
from functools import cache
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from qcsupanova.compute.backends.pool import _BRIEF_SPINNING
from qcsupanova.compute.backends.resources import core_limit
from qcsupanova.strategies.ways import Assembled, assembled

# The processes of `pytest -n` inherit these. Their thread pools would otherwise spin against each other.
os.environ.update(_BRIEF_SPINNING | os.environ)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported now stays to the end, so the garbage collector need never look at it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The tests of a file go to one process of `pytest -n`, so that what they share is computed once."""
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


@pytest.fixture(scope="session", autouse=True)
def small_matrices_on_one_thread():
    """More only wait for each other. A test that needs them asks for them."""
    threadpool_limits(1, user_api="blas")


@pytest.fixture(scope="session", autouse=True)
def plain_pyscf_spares_the_disk():
    """For each SCF it would parse the large basis of its first guess anew, and write a file at every iteration."""
    if "pyscf" not in sys.modules:
        return
    from pyscf import gto, scf

    load, parsed = gto.basis.load, cache(gto.basis.load)

    def load_the_guess_once(name, *more, **options):
        return copy.deepcopy(parsed(name, *more, **options)) if name == "ano" else load(name, *more, **options)

    gto.basis.load, scf.hf.MUTE_CHKFILE = load_the_guess_once, True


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


@pytest.fixture(autouse=True)
def one_core_for_one_worker(request):
    """Its threads would only wait for the core that the other process of `pytest -n` holds."""
    token = core_limit.set(1 if "here" in request.fixturenames else None)
    yield
    core_limit.reset(token)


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
