"""The augmented Lagrangian smoother for a mixed Poisson matrix [[A, s B^T], [B, 0]]."""

from typing import NamedTuple

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from dolfinx_osm.domain.level import extent
from dolfinx_osm.hdiv import matrices
from dolfinx_osm.hdiv.levels import SpaceLevel
from dolfinx_osm.hdiv.smoothers import overlap, use_patches
from dolfinx_osm.shells import Owner, describe, logged

_DAMPING = 4 / 3
_WEIGHT = 0.5  # the w of `MixedSmoother`


class Scales(NamedTuple):
    kappa: float
    sign: float


class MixedSmoother(Owner):
    """With M the scalar mass matrix and t = kappa M^-1 r_p, one sweep is

        dp = -w t / s,        du = stars(A + kappa B^T M^-1 B) (r_u + (1 + w) B^T t).

    This is the triangular form of the paper's block-diagonal smoother, and needs fewer iterations.
    """

    def __init__(self, matrix: PETSc.Mat, level: SpaceLevel, scales: Scales, prefix: str, dim: int) -> None:
        super().__init__()
        assert level.inverse_mass is not None
        self._scales, self._inverse_mass = scales, level.inverse_mass
        self._damping = _DAMPING / overlap(level.spaces[0], dim)
        A, self._B = (self.own(level.block(matrix, row, 0)) for row in (0, 1))
        augmented = self.own(level.inverse_mass.ptap(self._B))
        augmented.aypx(scales.kappa, A)
        self._pc = self.own(PETSc.PC().create(matrix.getComm()))
        self._pc.setOptionsPrefix(prefix)
        self._pc.setOperators(augmented)
        use_patches(self._pc, level.stars)
        self._pc.setFromOptions()
        self._pc.setUp()
        self._u, self._du = (self.own(A.createVecLeft()) for _ in range(2))
        self._p, self._t = (self.own(self._B.createVecLeft()) for _ in range(2))

    def apply(self, _: PETSc.PC, r: PETSc.Vec, x: PETSc.Vec) -> None:
        with logged("MixedSmoother"):
            (kappa, sign), size = self._scales, self._u.getLocalSize()
            self._p.array_w[:] = kappa * r.array_r[size:]
            self._inverse_mass.mult(self._p, self._t)
            self._B.multTranspose(self._t, self._du)
            self._u.array_w[:] = r.array_r[:size] + (1 + _WEIGHT) * self._du.array_r
            self._pc.apply(self._u, self._du)
            parts = (self._damping * self._du.array_r, -_WEIGHT / sign * self._t.array_r)
            np.concatenate(parts, out=x.array_w)

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        describe(
            viewer, f"augmented Lagrangian smoother, with kappa = {self._scales.kappa:.3g} and these stars"
        )
        self._pc.view(viewer)


def scales_of(matrix: PETSc.Mat, level: SpaceLevel, alpha: float) -> Scales:
    """kappa = alpha L^2 mean(W), for A = (W u, v), and s. Both are read off the matrix."""
    owner = Owner()
    A, G, B = (owner.own(level.block(matrix, *place)) for place in ((0, 0), (0, 1), (1, 0)))
    kappa = alpha * extent(level.spaces[0].mesh) ** 2 * _mean_resistance(A, level, owner)
    scales = Scales(kappa, _ratio(G, B, owner))
    owner.close()
    return scales


def _mean_resistance(A: PETSc.Mat, level: SpaceLevel, owner: Owner) -> float:
    """From the energies of uniform fluxes."""
    u, Au = (owner.own(A.createVecLeft()) for _ in range(2))
    field, size, energies = fem.Function(level.spaces[0]), u.getLocalSize(), []
    for direction in np.eye(level.spaces[0].mesh.topology.dim):
        field.interpolate(lambda x, direction=direction: np.outer(direction, np.ones(x.shape[1])))
        u.array_w[:] = field.x.array[:size] * ~level.fixed[:size]
        A.mult(u, Au)
        energies.append(u.dot(Au).real)
    return float(np.mean(energies)) / matrices.volume(level.spaces[0].mesh)


def _ratio(G: PETSc.Mat, B: PETSc.Mat, owner: Owner) -> float:
    """The s in G = s B^T."""
    p, Gp, Bp = (owner.own(vector) for vector in (G.createVecRight(), G.createVecLeft(), G.createVecLeft()))
    p.array_w[:] = np.random.default_rng(0).random(p.getLocalSize())
    G.mult(p, Gp)
    B.multTranspose(p, Bp)
    return Gp.dot(Bp).real / Bp.dot(Bp).real
