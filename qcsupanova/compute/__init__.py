"""From the content of an AtomicInput to its record: levels, the PySCF harness, the cache and the backends."""
