"""Solvers for a level of degree one that use no coarser level."""

from abc import ABC, abstractmethod

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from dolfinx_osm.discretisation.jacobian import Jacobian
from dolfinx_osm.shells import Owner, describe, logged
from dolfinx_osm.solvers.star.blocks import in_chunks
from dolfinx_osm.solvers.star.hybrid import Hybridisation
from dolfinx_osm.solvers.star.nodal import NodalCorrection
from dolfinx_osm.solvers.star.smoother import StarSmoother

_DRIFT = 0.05  # factors this stale still gain more in an iteration than the smoother does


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
            means = self._means  # reused, so that two copies are never held
            if means is None or means.dtype != jacobian.means.dtype:
                means = np.empty_like(jacobian.means)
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


class Hybridised(CoarseSolver):
    """Solves the level through a `Hybridisation`."""

    def __init__(self, hybridisation: Hybridisation) -> None:
        super().__init__()
        self._hybridisation = self.own(hybridisation)

    @property
    def stalled(self) -> bool:
        return self._hybridisation.stalled

    def _solve(self, r: PETSc.Vec, x: PETSc.Vec) -> None:
        self._hybridisation.solve(r.array_r, x.array_w)

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        describe(viewer, "this level, assembled from the matrix-free operator and hybridised")
        self._hybridisation.view(viewer)

    def _set_up(self, jacobian: Jacobian, means: np.ndarray) -> bool:
        return self._hybridisation.update(jacobian)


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
