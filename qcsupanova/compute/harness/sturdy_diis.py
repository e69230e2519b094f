"""DIIS that survives LAPACK's rare failure on the tiny, nearly equal errors of a well converged SCF."""

from typing import Any

import numpy as np
from pyscf import scf


class SturdyDIIS(scf.diis.CDIIS):
    def update(self, overlap: Any, density: Any, fock: Any, *others: Any, **keywords: Any) -> Any:
        try:
            return super().update(overlap, density, fock, *others, **keywords)
        except np.linalg.LinAlgError:
            return fock
