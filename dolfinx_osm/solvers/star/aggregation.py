"""The interpolations of smoothed aggregation, for one scalar diffusion.

GAMG finds each level's aggregates. It cannot truncate what it smooths, and on stretched cells its coarse
matrices then fill up, so the smoothing is done here.
"""

from contextlib import closing

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from dolfinx_osm.shells import Owner
from dolfinx_osm.solvers.options import defaults

_FEWEST, _POWERS = 300, 10  # rows that are worth coarsening; iterations for the largest eigenvalue
_TRUNCATION = 0.1  # of a row's largest weight
_AGGREGATES = {
    "pc_type": "gamg",
    "pc_gamg_agg_nsmooths": 0,
    "pc_gamg_coarse_eq_limit": 1,
    "pc_gamg_parallel_coarse_grid_solver": True,
    "pc_gamg_process_eq_limit": 200,  # smaller shares gather onto fewer ranks
    "mg_levels_ksp_type": "richardson",  # these are never applied
    "mg_coarse_pc_type": "jacobi",
}


def interpolations(scalar: PETSc.Mat, species: int, threshold: float, prefix: str) -> list[PETSc.Mat]:
    """For all species alike, coarsest first. Collective.

    Args:
        threshold: Couplings that are weaker, against the diagonal, join no aggregates.
    """
    steps: list[PETSc.Mat] = []
    with closing(Owner()) as owner:
        while (size := scalar.getSize()[0]) > _FEWEST:
            options = {"pc_gamg_threshold": threshold, "pc_gamg_aggressive_coarsening": int(not steps)}
            members = _aggregates(scalar, prefix, _AGGREGATES | options)
            if members is None or owner.own(members).getSize()[1] > 0.8 * size:
                break
            smoothed = _truncated(_smoothed(scalar, members), _own_rows(members))
            scalar = owner.own(scalar.ptap(owner.own(_like(members, smoothed, 1))))
            steps.append(_like(members, smoothed, species))
    return steps[::-1]


def _aggregates(scalar: PETSc.Mat, prefix: str, options: dict[str, object]) -> PETSc.Mat | None:
    """[row, aggregate]: one where it belongs. None if no rows are coupled."""
    with closing(Owner()) as owner, defaults(prefix, options):
        pc = owner.own(PETSc.PC().create(scalar.comm))
        pc.setOptionsPrefix(prefix)
        pc.setOperators(scalar)
        pc.setFromOptions()
        pc.setGAMGLevels(2)
        pc.setUp()
        if pc.getMGLevels() < 2:
            return None
        normalised = owner.own(pc.getMGInterpolation(1))
        return _like(normalised, _own_rows(normalised) != 0, 1)


def _smoothed(scalar: PETSc.Mat, members: PETSc.Mat) -> sparse.csr_array:
    """After one damped Jacobi step."""
    with closing(Owner()) as owner:
        diagonal, x, y = (owner.own(each) for each in (scalar.getDiagonal(), *scalar.createVecs()))
        x.array_w[:] = np.sin(np.arange(*x.getOwnershipRange(), dtype=float) ** 2)  # rough, and repeatable
        for _ in range(_POWERS):
            scalar.mult(x, y)
            x.pointwiseDivide(y, diagonal)
            largest = x.normalize()
        change = owner.own(scalar.matMult(members))
        diagonal.reciprocal()
        change.diagonalScale(diagonal)
        return _own_rows(members) - 1.4 / largest * _own_rows(change)


def _truncated(weights: sparse.csr_array, members: sparse.csr_array) -> sparse.csr_array:
    """Each row's largest weight takes up its small ones, so that constants are still interpolated."""
    rows, sizes = np.arange(weights.shape[0]).repeat(np.diff(weights.indptr)), abs(weights.data)
    np.maximum.at(largest := np.zeros(weights.shape[0]), rows, sizes)
    homes = np.full(len(largest), -1)
    homes[np.diff(members.indptr) > 0] = members.indices
    # The weight of a row's own aggregate stays, or that could be left with none and a singular matrix.
    small = (sizes < _TRUNCATION * largest[rows]) & (weights.indices != homes[rows])
    leading = sizes == largest[rows]
    lost, takers = (np.bincount(rows, each)[rows] for each in (weights.data * small, leading))
    weights.data = np.where(small, 0, weights.data + leading * lost / takers)
    weights.eliminate_zeros()
    return weights


def _own_rows(matrix: PETSc.Mat) -> sparse.csr_array:
    return sparse.csr_array(matrix.getValuesCSR()[::-1], (matrix.getLocalSize()[0], matrix.getSize()[1]))


def _like(matrix: PETSc.Mat, rows: sparse.csr_array, n: int) -> PETSc.Mat:
    """Shared out as `matrix` is, with these rows for each of n species."""
    wide = sparse.kron(rows, sparse.eye_array(n), "csr")
    csr = (wide.indptr.astype(PETSc.IntType), wide.indices.astype(PETSc.IntType), wide.data.astype(float))
    sizes = [(own * n, total * n) for own, total in matrix.getSizes()]
    return PETSc.Mat().createAIJ(sizes, bsize=n, csr=csr, comm=matrix.comm)
