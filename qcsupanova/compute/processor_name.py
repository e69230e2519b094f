"""QCEngine spends over a second of each new process on the processor's name, which Linux has ready."""

import platform
import re
from contextlib import suppress
from pathlib import Path


def name_the_processor_quickly() -> None:
    """Only for a process that exists to run calculations, since it replaces a function of py-cpuinfo."""
    import cpuinfo

    name = platform.machine()
    with suppress(OSError, IndexError):
        name = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    cpuinfo.get_cpu_info = lambda: {"brand_raw": name}
