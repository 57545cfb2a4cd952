"""The solve on the coarsest level, which has degree one."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from dolfinx_osm.discretisation.closure import Closure
from dolfinx_osm.discretisation.jacobian import Jacobian
from dolfinx_osm.discretisation.layout import Layout
from dolfinx_osm.kernels import native
from dolfinx_osm.shells import Owner, describe, logged
from dolfinx_osm.solvers.star.gathering import gathered_mumps, set_up
from dolfinx_osm.solvers.star.nodal import NodalCorrection, in_chunks
from dolfinx_osm.solvers.star.smoother import StarSmoother

_DIRECT_LIMITS = {2: 100_000, 3: 50_000}  # by dimension; past these, MUMPS costs more than it saves
_DRIFT = 0.05  # factors this stale still gain more in an iteration than the smoother does


def cell_matrices(jacobian: Jacobian) -> np.ndarray:
    """[cell, row, column] in the cell's outward basis, from the operator's action on separate cells."""
    layout = jacobian.layout
    cells, sides, n = layout.grid.cells, layout.grid.dim + 1, layout.species
    facets = np.arange(cells * sides, dtype=np.int32).reshape(cells, sides)
    frames = (
        np.ones(facets.shape, np.int8),
        np.zeros(facets.shape, np.uint8),
        layout.element.facet.permutations,
    )
    apart = native.Layout(n, 0, 1, facets.size, 0, facets, *frames)
    matrices, none = np.empty((cells, (sides + 1) * n, (sides + 1) * n)), np.empty(0)
    y = np.empty(cells * (sides + 1) * n)
    for column, unit in enumerate(np.eye((sides + 1) * n)):
        x = np.concatenate([np.tile(unit[:-n], cells), np.tile(unit[-n:], cells)])
        jacobian.apply_cells(apart, (x, none), (y, none))
        matrices[:, :-n, column] = y[: facets.size * n].reshape(cells, sides * n)
        matrices[:, -n:, column] = y[facets.size * n :].reshape(cells, n)
    return matrices


def _closed(matrices: np.ndarray, jacobian: Jacobian) -> np.ndarray:
    """Cell matrices with the facets' own signs and the boundary conditions."""
    layout, closure = jacobian.layout, jacobian.closure
    grid, n = layout.grid, layout.species
    if jacobian.resistance is not None:
        by_side = grid.halo.extended(jacobian.resistance)[grid.facets].reshape(grid.cells, (grid.dim + 1) * n)
        np.einsum("cii->ci", matrices)[:, :-n] += by_side
    signs = np.column_stack([grid.signs, np.ones(grid.cells)]).repeat(n, axis=1)
    matrices *= signs[:, :, None] * signs[:, None, :]
    rows = matrices.reshape(grid.cells, grid.dim + 2, n, signs.shape[1])
    for kind, mixed in enumerate(closure.mixed, start=1):
        sides = np.nonzero(closure.kinds[grid.facets] == kind)
        rows[sides] = mixed.combination @ rows[sides]
    cells, fixed = np.nonzero(closure.fixed()[grid.facets].reshape(grid.cells, (grid.dim + 1) * n))
    matrices[cells, fixed] = matrices[cells, :, fixed] = 0
    matrices[cells, fixed, fixed] = 1
    return matrices


def _cell_rows(layout: Layout) -> np.ndarray:
    """[cell, dof]: global rows."""
    grid = layout.grid
    first = grid.comm.exscan(layout.size) or 0
    rows = np.arange(first, first + layout.size, dtype=float)
    outer = layout.facets_with_ghosts(rows)[grid.facets, 0]
    both = np.concatenate([outer, layout.in_cells(rows)], axis=1)
    return both.reshape(grid.cells, (grid.dim + 2) * layout.species).astype(PETSc.IntType)


class CoarseSolver(Owner, ABC):
    """A Python PC that is set up again only when the Jacobian has changed.

    If that fails it answers NaN, which the Krylov method reports. PCMG does not survive an exception.
    """

    def __init__(self) -> None:
        super().__init__()
        self._means: np.ndarray | None = None

    def apply(self, _: PETSc.PC, r: PETSc.Vec, x: PETSc.Vec) -> None:
        with logged("CoarseSolve"):
            x.set(np.nan) if self._means is None else self._solve(r, x)

    def update(self, jacobian: Jacobian) -> None:
        terms = (jacobian.means, 0 if jacobian.resistance is None else jacobian.resistance)
        if not all(jacobian.layout.grid.comm.allgather(all(np.isfinite(each).all() for each in terms))):
            self._means = None
        elif (
            self._means is None
            or jacobian.resistance is not None
            or self._drift(jacobian, self._means) > _DRIFT
        ):
            means = np.empty_like(jacobian.means) if self._means is None else self._means
            means[:] = jacobian.means
            self._means = means if self._set_up(jacobian, means) else None

    @abstractmethod
    def _set_up(self, jacobian: Jacobian, means: np.ndarray) -> bool:
        """Whether that succeeded. `means` is a copy of the Jacobian's, which it may keep."""

    @abstractmethod
    def _solve(self, r: PETSc.Vec, x: PETSc.Vec) -> None: ...

    @staticmethod
    def _drift(jacobian: Jacobian, old: np.ndarray) -> float:
        """The largest change: in W against its own rows, and in other terms against those or else one."""
        ones, largest = np.ones(old.shape[-1], old.dtype), 0.0
        for cells in in_chunks(len(old)):
            before, now = old[cells], jacobian.means[cells]
            change, sizes = (np.tensordot(abs(each), ones, 1) for each in (now - before, before))
            sizes[:, 1:] = sizes[:, 1:].clip(1)
            largest = max(largest, float(np.nan_to_num((change / sizes).max(), nan=np.inf)))
        return jacobian.layout.grid.comm.allreduce(largest, MPI.MAX)


class Factorised(CoarseSolver):
    """Assembles the level, and solves with MUMPS."""

    def __init__(self, layout: Layout, prefix: str) -> None:
        super().__init__()
        rows, comm = _cell_rows(layout), layout.grid.comm
        self._matrix = self.own(PETSc.Mat().create(comm))
        self._matrix.setSizes(((layout.size, layout.global_size),) * 2, bsize=layout.species)
        self._matrix.setType(PETSc.Mat.Type.AIJ)
        self._matrix.setPreallocationCOO(
            rows.repeat(rows.shape[1], axis=1).ravel(), np.tile(rows, rows.shape[1]).ravel()
        )
        self._ksp = self.own(PETSc.KSP().create(comm))
        self._ksp.setOptionsPrefix(prefix)
        self._ksp.setOperators(self._matrix)

    def _solve(self, r: PETSc.Vec, x: PETSc.Vec) -> None:
        self._ksp.solve(r, x)

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        describe(viewer, "the coarsest level, assembled from the matrix-free operator")
        self._ksp.view(viewer)

    def _set_up(self, jacobian: Jacobian, means: np.ndarray) -> bool:
        self._matrix.setValuesCOO(_closed(cell_matrices(jacobian), jacobian).ravel())
        if failed := not set_up(self._ksp, gathered_mumps(self._matrix, self._ksp.getOptionsPrefix())):
            self._ksp.reset()
            self._ksp.getPC().setFailedReason(PETSc.PC.FailedReason.NOERROR)
            self._ksp.setOperators(self._matrix)
        return not failed


class Algebraic(CoarseSolver):
    """One two-level cycle: a sweep of stars, the `NodalCorrection`, and two sweeps for its rough fluxes."""

    def __init__(self, smoother: StarSmoother, correction: NodalCorrection) -> None:
        super().__init__()
        self._smoother, self._correction = smoother, self.own(correction)
        self._product, self._change = np.empty((2, correction.size))

    def update(self, jacobian: Jacobian) -> None:
        self._jacobian = jacobian
        self._smoother.update(jacobian)
        super().update(jacobian)

    def _solve(self, r: PETSc.Vec, x: PETSc.Vec) -> None:
        given, result = r.array_r, x.array_w
        self._smoother.smooth(given, result)
        self._correction.add(self._remainder(given, result), result)
        for _ in range(2):
            self._smoother.smooth(self._remainder(given, result), self._change)
            result += self._change

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        self._smoother.view(pc, viewer)
        describe(viewer, "around a correction in continuous linear potentials")
        self._correction.view(viewer)

    def _set_up(self, jacobian: Jacobian, means: np.ndarray) -> bool:
        return self._correction.update(jacobian, means)

    def _remainder(self, r: np.ndarray, x: np.ndarray) -> np.ndarray:
        self._jacobian.apply(x, self._product)
        return np.subtract(r, self._product, out=self._product)


def coarse_solver(
    layout: Layout, closure: Closure, smoother: Callable[[], StarSmoother], prefix: str
) -> CoarseSolver:
    """Direct while the level is small. The option `direct_limit` moves that bound on its unknowns."""
    if layout.global_size <= PETSc.Options(prefix).getInt("direct_limit", _DIRECT_LIMITS[layout.grid.dim]):
        return Factorised(layout, prefix)
    return Algebraic(smoother(), NodalCorrection(layout, closure, prefix))
