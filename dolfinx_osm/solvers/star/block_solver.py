"""Algebraic multigrid for n coupled diffusions, on the aggregates of a single one.

Every species takes the same interpolation, and smoothing inverts each vertex's n x n block. So the cycle does
not depend on how the equations are combined, and a stiff reaction or a dusty gas costs no iterations.
"""

from collections.abc import Iterator
from contextlib import closing

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from dolfinx_osm.shells import Owner
from dolfinx_osm.solvers.options import defaults
from dolfinx_osm.solvers.star.gathering import gathered_mumps, set_up

_COARSENING = {
    "pc_type": "gamg",
    "pc_gamg_aggressive_coarsening": 1,
    "pc_gamg_threshold": 0.01,
    "pc_gamg_coarse_eq_limit": 300,
    "pc_gamg_process_eq_limit": 200,  # smaller shares gather onto fewer ranks
    # Only its interpolations are used.
    "mg_levels_ksp_type": "richardson",
    "mg_coarse_pc_type": "jacobi",
}
_CYCLE = {
    "ksp_type": "preonly",
    "pc_mg_galerkin": "both",
    "mg_levels_ksp_type": "gmres",  # Chebyshev diverges under strong convection
    "mg_levels_ksp_max_it": 2,
    "mg_levels_pc_type": "pbjacobi",
}


class Aggregation(Owner):
    """It takes over `matrix`, which has a block for each entry of `scalar`. Fill it before each update."""

    def __init__(self, matrix: PETSc.Mat, scalar: PETSc.Mat, prefix: str) -> None:
        super().__init__()
        self.matrix = self.own(matrix)
        self._r, self._x = (self.own(vector) for vector in matrix.createVecs())
        self.ksp = self.own(PETSc.KSP().create(matrix.comm))
        self.ksp.setOptionsPrefix(prefix)
        self.ksp.setOperators(matrix)
        steps = [self.own(each) for each in _interpolations(scalar, matrix.getBlockSize(), prefix)]
        self._options, pc = gathered_mumps(matrix, prefix), self.ksp.getPC()
        if steps:
            coarsest = gathered_mumps(steps[0], prefix)
            self._options = _CYCLE | {f"mg_coarse_{name}": value for name, value in coarsest.items()}
            pc.setType(PETSc.PC.Type.MG)
            pc.setMGLevels(len(steps) + 1)
        for level, interpolation in enumerate(steps, start=1):
            pc.setMGInterpolation(level, interpolation)

    def update(self) -> bool:
        """Whether that succeeded. If not, this object is of no more use: even the matrix keeps the fault."""
        return set_up(self.ksp, self._options)

    def solve(self, loads: np.ndarray) -> np.ndarray:
        """One cycle, as [owned vertex, species]. The next call overwrites the result."""
        self._r.array_w[:] = loads.ravel()
        self.ksp.solve(self._r, self._x)
        return self._x.array_r.reshape(loads.shape)


def _interpolations(scalar: PETSc.Mat, species: int, prefix: str) -> Iterator[PETSc.Mat]:
    """Coarsest first."""
    with closing(Owner()) as owner, defaults(f"{prefix}scalar_", _COARSENING):
        pc = owner.own(PETSc.PC().create(scalar.comm))
        pc.setOptionsPrefix(f"{prefix}scalar_")
        pc.setOperators(scalar)
        pc.setFromOptions()
        pc.setUp()
        for level in range(1, pc.getMGLevels()):
            yield _for_each_species(owner.own(pc.getMGInterpolation(level)), species)


def _for_each_species(matrix: PETSc.Mat, n: int) -> PETSc.Mat:
    (rows, all_rows), (columns, all_columns) = matrix.getSizes()
    local = sparse.csr_array(matrix.getValuesCSR()[::-1], (rows, all_columns))
    wide = sparse.kron(local, sparse.eye_array(n), "csr")
    return PETSc.Mat().createAIJ(
        ((rows * n, all_rows * n), (columns * n, all_columns * n)),
        bsize=n,
        csr=(
            wide.indptr.astype(PETSc.IntType),
            wide.indices.astype(PETSc.IntType),
            np.asarray(wide.data, float),
        ),
        comm=matrix.comm,
    )
