"""Solves n coupled diffusions directly, or by multigrid on the aggregates of a single one.

Every species takes the same interpolation, and smoothing inverts the n x n blocks. So the cycle does not
depend on how the equations are combined, and a stiff reaction or a dusty gas costs no iterations.
"""

from collections.abc import Mapping

import numpy as np
from petsc4py import PETSc

from dolfinx_osm.shells import Owner
from dolfinx_osm.solvers.star.aggregation import interpolations
from dolfinx_osm.solvers.star.gathering import gathered_mumps, set_up


class BlockSolver(Owner):
    """MUMPS, until it is coarsened. It takes over `matrix`, which the caller fills before each update."""

    def __init__(self, matrix: PETSc.Mat, prefix: str) -> None:
        super().__init__()
        self.matrix, self._prefix, self._options = self.own(matrix), prefix, gathered_mumps(matrix, prefix)
        self._r, self._x = (self.own(vector) for vector in matrix.createVecs())
        self.ksp = self.own(PETSc.KSP().create(matrix.comm))
        self.ksp.setOptionsPrefix(prefix)
        self.ksp.setOperators(matrix)

    def coarsen(self, scalar: PETSc.Mat, threshold: float, options: Mapping[str, object]) -> None:
        """On the `interpolations` of `scalar`, which has an entry for each block, unless that is small."""
        species, prefix = self.matrix.getBlockSize(), f"{self._prefix}scalar_"
        steps = [self.own(step) for step in interpolations(scalar, species, threshold, prefix)]
        if not steps:
            return
        coarsest = {
            f"mg_coarse_{name}": each for name, each in gathered_mumps(steps[0], self._prefix).items()
        }
        self._options, pc = {"pc_mg_galerkin": "both", **options, **coarsest}, self.ksp.getPC()
        pc.setType(PETSc.PC.Type.MG)
        pc.setMGLevels(len(steps) + 1)
        for level, interpolation in enumerate(steps, start=1):
            pc.setMGInterpolation(level, interpolation)

    def update(self) -> bool:
        """Whether that succeeded. If not, this object is of no more use: even the matrix keeps the fault."""
        return set_up(self.ksp, self._options)

    def solve(self, loads: np.ndarray) -> np.ndarray:
        """As [owned block, species]. The next call overwrites the result."""
        self._r.array_w[:] = loads.ravel()
        self.ksp.solve(self._r, self._x)
        return self._x.array_r.reshape(loads.shape)
