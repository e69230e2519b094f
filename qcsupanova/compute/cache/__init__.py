"""The content-addressed store of records, and the text files that it is exported to."""

from qcsupanova.compute.cache.fixture import export_records, import_records, open_records, read_fixture
from qcsupanova.compute.cache.store import RecordCache, default_cache_path

__all__ = [
    "RecordCache",
    "default_cache_path",
    "export_records",
    "import_records",
    "open_records",
    "read_fixture",
]
