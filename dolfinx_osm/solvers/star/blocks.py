"""Sparse matrices with an n x n block for each pair of some vertices or facets.

PETSc's assembly from triplets would be simpler, but holds several times the matrix's memory.
"""

from collections.abc import Iterator

import numpy as np
from petsc4py import PETSc

from dolfinx_osm.discretisation.halo import Halo, send_rows

_CELLS_AT_ONCE = 4096

# Batches of small dense matrices: [item, block of rows], [item, block of columns] and their values.
type Parts = Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]


def in_chunks(cells: int) -> Iterator[slice]:
    """So that intermediate arrays stay in cache, and add nothing to the peak of memory."""
    return (slice(first, min(first + _CELLS_AT_ONCE, cells)) for first in range(0, cells, _CELLS_AT_ONCE))


class Pattern:
    """Couples the entities in each row of `members`, which `halo` numbers. Collective."""

    def __init__(self, halo: Halo, members: np.ndarray) -> None:
        self._halo, names, each = halo, halo.global_indices(), members.shape[1]
        self._names = names.astype(PETSc.IntType)
        rows, columns = members.ravel(), names[members].repeat(each, axis=0)
        own = rows < halo.owned
        owners = halo.owners[rows[~own] - halo.owned]
        _, their_rows, their_columns = send_rows(halo.comm, owners, names[rows[~own]], columns[~own])
        rows = np.concatenate([rows[own], their_rows - halo.first]).astype(np.int64)
        keys = np.sort(rows[:, None] * halo.total + np.concatenate([columns[own], their_columns]), axis=None)
        rows, columns = np.divmod(keys[np.diff(keys, prepend=-1) > 0], halo.total)
        near = (columns >= halo.first) & (columns < halo.first + halo.owned)
        self._counts = [np.bincount(rows[chosen], minlength=halo.owned) for chosen in (near, ~near)]

    def create_matrix(self, n: int) -> PETSc.Mat:
        halo, counts = self._halo, [(n * each).repeat(n).astype(PETSc.IntType) for each in self._counts]
        sizes = ((halo.owned * n, halo.total * n),) * 2
        matrix = PETSc.Mat().createAIJ(sizes, bsize=n, nnz=counts, comm=halo.comm)
        # It is off on a rank with no rows, and assembly hangs unless all ranks agree.
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        return matrix

    def fill(self, matrix: PETSc.Mat, parts: Parts) -> None:
        """With the sum of the parts."""
        if matrix.assembled:
            matrix.zeroEntries()
        for rows, columns, values in parts:
            flat = values.reshape(len(rows), -1)
            matrix.setValuesBlockedRCV(self._names[rows], self._names[columns], flat, addv=True)
        matrix.assemble()
