"""Each cell's matrix at degree one, read off the matrix-free operator."""

import numpy as np

from dolfinx_osm.discretisation.jacobian import Jacobian
from dolfinx_osm.kernels import native


def _cell_matrices(jacobian: Jacobian) -> np.ndarray:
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


def closed_cell_matrices(jacobian: Jacobian) -> np.ndarray:
    """[cell, row, column], with the facets' own signs and the boundary conditions. Collective."""
    layout, closure, matrices = jacobian.layout, jacobian.closure, _cell_matrices(jacobian)
    grid, n = layout.grid, layout.species
    if jacobian.resistance is not None:
        by_side = grid.halo.extended(jacobian.resistance)[grid.facets].reshape(grid.cells, (grid.dim + 1) * n)
        np.einsum("cii->ci", matrices)[:, :-n] += by_side
    signs = np.column_stack([grid.signs, np.ones(grid.cells)]).repeat(n, axis=1)
    matrices *= signs[:, :, None]
    matrices *= signs[:, None, :]
    rows = matrices.reshape(grid.cells, grid.dim + 2, n, signs.shape[1])
    for kind, mixed in enumerate(closure.mixed, start=1):
        sides = np.nonzero(closure.kinds[grid.facets] == kind)
        rows[sides] = mixed.combination @ rows[sides]
    cells, fixed = np.nonzero(closure.fixed()[grid.facets].reshape(grid.cells, (grid.dim + 1) * n))
    matrices[cells, fixed] = matrices[cells, :, fixed] = 0
    matrices[cells, fixed, fixed] = 1
    return matrices
