"""Making our programs known to QCEngine: in this process, or in every process of this Python environment."""

import sysconfig
from pathlib import Path

from qcsupanova.compute import harness
from qcsupanova.errors import InputError
from qcsupanova.text_files import replace_file

_HOOK_MODULE = "_qcsupanova_hook"
_PATH_FILE = f"# Format 1. Written by `qcsupanova register`, removed by its --undo.\nimport {_HOOK_MODULE}\n"


def register_programs() -> None:
    """Let `qcengine.compute` in this process run "qcsupanova" and "qcsupanova-pyscf". A second call does nothing.

    >>> import qcengine, qcsupanova
    >>> qcsupanova.register_programs()
    >>> "qcsupanova-pyscf" in qcengine.list_all_programs()
    True
    """
    harness.register()

    import qcengine

    from qcsupanova.adapters.qcengine_program import PROGRAM, ExpansionHarness

    if PROGRAM not in qcengine.list_all_programs():
        qcengine.register_program(ExpansionHarness())


def site_folder() -> Path:
    return Path(sysconfig.get_path("purelib"))


def install_hook(folder: Path) -> list[Path]:
    """Make each Python that reads this site folder register our programs. Return the files that had to be written."""
    # The module comes first: a .pth file without it would make every start of Python complain.
    contents = {
        folder / f"{_HOOK_MODULE}.py": Path(__file__).with_name("qcengine_hook.py").read_bytes(),
        folder / f"{_HOOK_MODULE}.pth": _PATH_FILE.encode(),
    }
    try:
        stale = [path for path, content in contents.items() if not path.exists() or path.read_bytes() != content]
        for path in stale:
            replace_file(path, contents[path])
    except OSError as error:
        raise _unwritable(folder, error) from None
    return stale


def remove_hook(folder: Path) -> list[Path]:
    """Undo `install_hook`, and return the files that were removed."""
    patterns = (f"{_HOOK_MODULE}.pth", f"{_HOOK_MODULE}.py", f"__pycache__/{_HOOK_MODULE}.*.pyc")
    try:
        paths = [path for pattern in patterns for path in folder.glob(pattern)]
        for path in paths:
            path.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(folder, error) from None
    return paths


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot change {folder}: {error.strerror}; run this as the environment's owner, "
        "or install qcsupanova in a virtual environment of your own."
    )
