import pytest


@pytest.fixture(scope="session")
def here(tmp_path_factory):
    """Where these tests compute: one worker, and one cache for all."""
    return {"cache": tmp_path_factory.mktemp("results") / "cache.sqlite", "workers": 1, "quiet": True}


@pytest.fixture(scope="session")
def saved(fixtures):
    return fixtures / "formats" / "result_1.json"
