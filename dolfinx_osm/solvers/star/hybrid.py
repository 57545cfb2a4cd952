"""The lowest-order system with each cell's unknowns eliminated, which leaves a potential on each facet.

That is exact, so it holds on stretched cells too, and what remains is no saddle point.
"""

from contextlib import closing

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from dolfinx_osm.discretisation.jacobian import Jacobian
from dolfinx_osm.discretisation.layout import Layout
from dolfinx_osm.kernels import native
from dolfinx_osm.shells import Owner
from dolfinx_osm.solvers.star.assembly import closed_cell_matrices
from dolfinx_osm.solvers.star.block_solver import BlockSolver
from dolfinx_osm.solvers.star.blocks import Parts, Pattern, in_chunks
from dolfinx_osm.solvers.star.diffusion import FAINT, barycentric_slopes, is_held, mean_mobility
from dolfinx_osm.solvers.star.factors import inverses

_REDUCTION = 1e-2  # of the mixed system's residual, in an iterative solve
_THRESHOLD = 0.03  # so that aggregates follow the short side of stretched cells
_CYCLE = {
    "ksp_type": "fgmres",
    "ksp_rtol": 1e-12,
    "ksp_max_it": 150,
    "mg_levels_ksp_type": "gmres",
    "mg_levels_ksp_max_it": 2,
    "mg_levels_pc_type": "sor",  # Jacobi is too weak on stretched cells, and ILU unstable on tetrahedra
}


class Hybridisation(Owner):
    """For a layout of degree one, with MUMPS if `direct` and else multigrid. Every method is collective.

    Attributes:
        stalled: Whether the solver has ever failed, in its set-up or its iteration.
    """

    def __init__(self, layout: Layout, prefix: str, direct: bool) -> None:
        super().__init__()
        self._layout, self._prefix, self._direct, grid = layout, prefix, direct, layout.grid
        self._pattern, self._outer = Pattern(grid.halo, grid.facets), grid.exterior[grid.facets]
        # [cell, side, 1]: what takes a cell's flows to their jumps, and its share of each facet.
        self._jumps = (grid.signs * ~self._outer)[:, :, None]
        self._shares = np.where(self._outer, 1, 0.5)[:, :, None]
        self._solver: BlockSolver | None = None
        self.stalled = False

    def view(self, viewer: PETSc.Viewer) -> None:
        if self._solver is not None:
            self._solver.ksp.view(viewer)

    def update(self, jacobian: Jacobian) -> bool:
        """Whether that succeeded."""
        grid, n = self._layout.grid, self._layout.species
        self._inverses = np.empty((0, 0, 0))  # so that two sets are never held
        self._inverses = matrices = closed_cell_matrices(jacobian)
        # A jump that is left in a flow shows this many times in the mixed residual.
        self._gain = grid.comm.allreduce(matrices[:, :, :-n].max(initial=1), MPI.MAX)
        for cells in in_chunks(grid.cells):
            matrices[cells] = inverses(matrices[cells], float)
        if not all(grid.comm.allgather(np.isfinite(matrices.sum()))):
            return False
        if self._solver is None:
            self._solver = self.own(BlockSolver(self._pattern.create_matrix(n), self._prefix))
            if not self._direct:
                with closing(Owner()) as owner:
                    scalar = owner.own(self._pattern.create_matrix(1))
                    self._pattern.fill(scalar, self._diffusion(jacobian))
                    self._solver.coarsen(scalar, _THRESHOLD, _CYCLE)
        self._pattern.fill(self._solver.matrix, self._conductances())
        if not self._solver.update():
            self._solver.close()
            self._solver, self.stalled = None, True
        return self._solver is not None

    def solve(self, r: np.ndarray, x: np.ndarray) -> None:
        assert self._solver is not None
        layout, grid, ksp = self._layout, self._layout.grid, self._solver.ksp
        forces = self._shares * layout.facets_with_ghosts(r)[grid.facets, 0]
        given = np.concatenate([forces, layout.in_cells(r)], axis=1)
        if iterates := not self._direct and np.isfinite(size := np.sqrt(grid.comm.allreduce(r @ r))):
            ksp.setTolerances(atol=_REDUCTION * size / self._gain)
        potentials = self._solver.solve(self._on_facets(self._jumps * self._in_cells(given)[:, :-1]))
        self.stalled |= iterates and ksp.getConvergedReason() < 0
        given[:, :-1] -= self._jumps * grid.halo.extended(potentials)[grid.facets]
        found = self._in_cells(given)
        layout.on_facets(x)[:, 0] = self._on_facets(self._shares * found[:, :-1])
        layout.in_cells(x)[:] = found[:, -1:]

    def _in_cells(self, given: np.ndarray) -> np.ndarray:
        columns = given.reshape(len(given), self._inverses.shape[1], 1)
        return (self._inverses @ columns).reshape(given.shape)

    def _on_facets(self, by_side: np.ndarray) -> np.ndarray:
        """[owned facet, species]: the sums of [cell, side, species]."""
        grid = self._layout.grid
        sums, places = np.zeros((grid.halo.size, 1, self._layout.species)), grid.facets.reshape(-1, 1)
        native.add_weighted(places, np.ones(len(places)), np.ascontiguousarray(by_side), sums)
        grid.halo.collect(sums)
        return sums[: grid.halo.owned, 0]

    def _conductances(self) -> Parts:
        """The cells hold their boundary conditions, so outer facets only keep rows of the identity."""
        grid, n = self._layout.grid, self._layout.species
        for cells in in_chunks(grid.cells):
            jumps = self._jumps[cells].repeat(n, axis=1)
            values = jumps * self._inverses[cells, :-n, :-n] * jumps.swapaxes(1, 2)
            np.einsum("cii->ci", values)[:] += jumps[:, :, 0] == 0
            yield grid.facets[cells], grid.facets[cells], values

    def _diffusion(self, jacobian: Jacobian) -> Parts:
        """The same for a single steady diffusion, which is that of Crouzeix-Raviart elements."""
        grid = self._layout.grid
        shut, sizes = self._outer & ~is_held(jacobian)[grid.facets], grid.volumes * mean_mobility(jacobian)
        for cells in in_chunks(grid.cells):
            slopes, inner = barycentric_slopes(grid.central_jacobians[cells]), ~self._outer[cells]
            values = sizes[cells, None, None] * (slopes.swapaxes(1, 2) @ slopes)
            diagonal = FAINT * np.einsum("cii->ci", values) + ~inner
            for side in range(grid.dim + 1):
                chosen = shut[cells, side] & inner.any(axis=1)
                row = values[chosen, side]
                values[chosen] -= row[:, :, None] * row[:, None] / row[:, side, None, None]
            values *= inner[:, :, None] & inner[:, None]
            np.einsum("cii->ci", values)[:] += diagonal
            yield grid.facets[cells], grid.facets[cells], values
