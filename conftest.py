import pytest

pytest_plugins = ["tests.stored"]


@pytest.fixture(autouse=True)
def private_default_cache(request, tmp_path, monkeypatch):
    """No test touches the user's cache, and the docstrings' examples write their files in a scratch folder."""
    monkeypatch.setenv("QCSUPANOVA_CACHE", str(tmp_path / "default-cache.sqlite"))
    if isinstance(request.node, pytest.DoctestItem):
        monkeypatch.chdir(tmp_path)
