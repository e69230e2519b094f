"""Registers qcsupanova's programs right after QCEngine is imported, in a process that knows nothing of qcsupanova.

A copy of this file runs at every start of Python and may outlive qcsupanova, so at first it imports only `sys`.
"""

import sys


class _AfterQCEngine:
    def find_spec(self, name: str, path: object = None, target: object = None) -> object:
        if name != "qcengine":
            return None
        finders: list = sys.meta_path
        # Only later finders are asked, so that two copies of this hook do not call each other for ever.
        for finder in finders[finders.index(self) + 1 :]:
            spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
            if spec is not None:
                break
        else:
            return None
        if spec.loader is not None:
            execute = spec.loader.exec_module

            def execute_and_register(module: object) -> None:
                execute(module)
                _register()

            spec.loader.exec_module = execute_and_register
        return spec


def _register() -> None:
    if sys.modules.keys() & {"qcsupanova.compute.harness.program", "qcsupanova.adapters.qcengine_program"}:
        return  # a harness itself is importing QCEngine, and is not yet defined
    try:
        from qcsupanova.registration import register_programs

        register_programs()
        if sys.argv[0].endswith("qcengine_compute.py"):  # a QCFractal manager starts this anew for each task
            from qcsupanova.compute.processor_name import name_the_processor_quickly

            name_the_processor_quickly()
    except Exception as error:  # QCEngine's other programs must go on working
        if not (isinstance(error, ModuleNotFoundError) and error.name == "qcsupanova"):
            print(f"qcsupanova could not register its harness with QCEngine: {error!r}", file=sys.stderr)


if __name__ != "qcsupanova.qcengine_hook":  # only the copies act
    sys.meta_path.insert(0, _AfterQCEngine())  # type: ignore[arg-type]
