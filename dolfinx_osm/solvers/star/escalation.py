"""Which solver a level of degree one gets: the cheapest, until the Krylov method finds it too weak."""

import warnings
from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from dolfinx_osm.discretisation.closure import Closure
from dolfinx_osm.discretisation.grid import Grid
from dolfinx_osm.discretisation.jacobian import Jacobian
from dolfinx_osm.discretisation.layout import Layout
from dolfinx_osm.shells import Owner, logged
from dolfinx_osm.solvers.options import PREFIX
from dolfinx_osm.solvers.star.coarse import Algebraic, Hybridised
from dolfinx_osm.solvers.star.factors import inverses
from dolfinx_osm.solvers.star.hybrid import Hybridisation
from dolfinx_osm.solvers.star.nodal import NodalCorrection
from dolfinx_osm.solvers.star.smoother import StarSmoother

_PREFIX = f"{PREFIX}coarse_"
_DIRECT_LIMITS = {2: 100_000, 3: 50_000}  # by dimension; past these, MUMPS costs more than it saves
_LAST_RESORT = 20  # times that limit; in 3D, MUMPS takes 3.7 GB at 625,000 unknowns
_PATIENCE = 30  # iterations that cost about as much as a hybridised solve
_STRETCHED, _SHARE = 10, 0.01  # the aspect ratio from which stars smooth badly, and the cells that it takes


class Escalation(Owner):
    """A Python PC. On the coarsest level it starts as a coarse solver, and on others as the smoother.

    If too slow it gives way to the hybridised system under multigrid; and if that stalls, under MUMPS.
    """

    def __init__(self, layout: Layout, closure: Closure, smoother: Callable[[], StarSmoother]) -> None:
        super().__init__()
        self._layout = layout
        self._limit = PETSc.Options(_PREFIX).getInt("direct_limit", _DIRECT_LIMITS[layout.grid.dim])
        self._is_final = layout.grid.level == 0 and layout.global_size <= self._limit
        self._first: StarSmoother | Algebraic | Hybridised
        if layout.grid.level > 0:
            self._first = smoother()
        elif self._is_final:
            self._first = self._hybridised(direct=True)
        else:
            self._first = self.own(Algebraic(smoother(), NodalCorrection(layout, closure, _PREFIX)))
        self._solver = self._first

    def update(self, jacobian: Jacobian) -> None:
        self._solver.update(jacobian)

    def apply(self, pc: PETSc.PC, r: PETSc.Vec, x: PETSc.Vec) -> None:
        self._solver.apply(pc, r, x)

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        self._solver.view(pc, viewer)

    def adapt(self, jacobian: Jacobian, iteration: int, is_finest: bool) -> bool:
        """Whether it changed its solver. `is_finest` says if this is the cycle's finest mesh. Collective."""
        size, solver = self._layout.global_size, self._solver
        if self._is_final:
            return False
        if not isinstance(solver, Hybridised):
            if not self._is_too_slow(iteration, is_finest):
                return False
            self._is_final = size <= self._limit
            self._solver = self._hybridised(direct=self._is_final)
        elif solver.stalled:
            solver.close()
            self._is_final = True
            self._solver = (
                self._hybridised(direct=True) if size <= _LAST_RESORT * self._limit else self._first
            )
        else:
            return False
        with logged("CoarseSetUp"):
            self._solver.update(jacobian)
        if self._solver is self._first:
            warnings.warn(
                "solver.petsc.coarse_direct_limit: multigrid converges slowly, as it does on flat, skewed "
                f"cells or in a strong flow; mend the mesh, or set this to {size} to factorise the system",
                stacklevel=2,
            )
        return True

    def _is_too_slow(self, iteration: int, is_finest: bool) -> bool:
        """Among several meshes the culprit is less sure, and a fine one takes far more memory."""
        if self._layout.grid.level == 0:
            return iteration == (1 if is_finest else 2) * _PATIENCE
        return is_finest and iteration == 2 * _PATIENCE and _is_stretched(self._layout.grid)

    def _hybridised(self, direct: bool) -> Hybridised:
        return self.own(Hybridised(Hybridisation(self._layout, _PREFIX, direct)))


def _is_stretched(grid: Grid) -> bool:
    maps = grid.central_jacobians
    aspects = np.linalg.norm(maps, axis=(1, 2)) * np.linalg.norm(inverses(maps), axis=(1, 2)) / grid.dim
    stretched, cells = grid.comm.allreduce(np.array([np.count_nonzero(aspects > _STRETCHED), grid.cells]))
    return bool(stretched > _SHARE * cells)
