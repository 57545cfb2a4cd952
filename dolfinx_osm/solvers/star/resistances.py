"""Boundary facets that have a resistance of their own, as at an electrode, an outlet or a film."""

import numpy as np

from dolfinx_osm.discretisation.jacobian import Jacobian
from dolfinx_osm.solvers.star.diffusion import barycentric_slopes, own_resistance
from dolfinx_osm.solvers.star.factors import inverses
from dolfinx_osm.solvers.star.overlap import Overlap


class Resistances:
    """Stars can hold only a multiple of W. They take the highest, and other modes get stronger forces.

    Attributes:
        relative: That multiple, for each of the overlap's facets.
    """

    def __init__(self, jacobian: Jacobian, overlap: Overlap, by_cell: np.ndarray) -> None:
        assert jacobian.resistance is not None
        layout, grid, extended = jacobian.layout, jacobian.layout.grid, overlap.cells.extended
        by_species, one = overlap.facets.extended(jacobian.resistance), np.eye(layout.species)
        cells, local = np.nonzero(by_species.any(axis=1)[overlap.cell_facets])
        self._facets = facets = overlap.cell_facets[cells, local]
        free = overlap.facets.extended(~jacobian.closure.fixed())[facets]
        block = np.where(free[:, :, None] & free[:, None], by_cell[cells], one)
        ratios = np.nan_to_num(by_species[facets, :, None] * inverses(block, float), posinf=0, neginf=0)
        highest = abs(np.linalg.eigvals(ratios)).max(axis=1)[:, None, None]
        self.relative = np.zeros(overlap.facets.size)
        self.relative[facets] = highest[:, 0, 0]
        slopes = barycentric_slopes(extended(grid.central_jacobians)[cells])
        own = own_resistance(slopes, extended(grid.volumes)[cells], local)[:, None, None]
        boost = (highest + own) * inverses(ratios + own * one, float)
        self._boost = np.where(free[:, :, None] & free[:, None], boost, one).swapaxes(1, 2).astype(np.float32)

    def correct(self, forces: np.ndarray) -> None:
        """In place, as [facet, dof, species and padding]."""
        n = self._boost.shape[1]
        forces[self._facets, :, :n] = forces[self._facets, :, :n] @ self._boost
