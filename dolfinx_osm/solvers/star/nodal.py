"""A coarse correction for a mesh that has no coarser one: the same equations in continuous linear potentials.

With the flux eliminated, N = W^-1 (g - grad phi - E u) in each cell, they have one unknown for each vertex
and species, a twelfth of the mixed system's in 3D, and algebraic multigrid solves them as any diffusion.
"""

from contextlib import closing

import numpy as np
from petsc4py import PETSc

from dolfinx_osm.discretisation.closure import Closure
from dolfinx_osm.discretisation.halo import Halo
from dolfinx_osm.discretisation.jacobian import Jacobian, Terms
from dolfinx_osm.discretisation.layout import Layout
from dolfinx_osm.kernels import native
from dolfinx_osm.shells import Owner
from dolfinx_osm.solvers.star.block_solver import BlockSolver
from dolfinx_osm.solvers.star.blocks import Pattern, in_chunks
from dolfinx_osm.solvers.star.diffusion import (
    FAINT,
    barycentric_slopes,
    is_held,
    mean_mobility,
    own_resistance,
)
from dolfinx_osm.solvers.star.factors import inverses

_STIFF = 1e4  # a given potential's conductance, against its cell's
_THRESHOLD = 0.01
_CYCLE = {
    "ksp_type": "preonly",
    "mg_levels_ksp_type": "gmres",  # Chebyshev diverges under strong convection
    "mg_levels_ksp_max_it": 2,
    "mg_levels_pc_type": "pbjacobi",
}


def _multiply(matrices: np.ndarray, rows: np.ndarray, result: np.ndarray) -> None:
    count = len(matrices)
    native.mix(matrices, rows[:count, None], result[:count, None], 0, 1)


class _Surface:
    """Where a boundary resists more than its cell does, its own law gives the better flow."""

    def __init__(self, jacobian: Jacobian, slopes: np.ndarray) -> None:
        assert jacobian.resistance is not None
        grid = jacobian.layout.grid
        cells, local = grid.sides(np.flatnonzero(jacobian.resistance.any(axis=1)))
        self._facets, self._signs = grid.facets[cells, local], grid.signs[cells, local, None]
        self._corners = grid.vertices[
            cells[:, None], (local[:, None] + np.arange(1, grid.dim + 1)) % (grid.dim + 1)
        ]
        own = own_resistance(slopes[cells], grid.volumes[cells], local)[:, None]
        self._own = own * abs(np.einsum("cii->ci", jacobian.terms.resistance(jacobian.means[cells])))
        self._added = jacobian.resistance[self._facets].clip(0)

    def absorb(self, forces: np.ndarray, loads: np.ndarray) -> np.ndarray:
        """Move to the vertices' loads the share of the facets' forces that the boundary bears."""
        flows = forces[self._facets] * (self._added > 0) / (self._own + self._added)
        np.subtract.at(loads, self._corners, (self._signs * flows / self._corners.shape[1])[:, None])
        self._forces, rest = self._added * flows, forces.copy()
        rest[self._facets] -= self._forces
        return rest

    def blend(self, flows: np.ndarray, phi: np.ndarray) -> None:
        drive = self._signs * phi[self._corners].mean(axis=1) * (self._added > 0) + self._forces
        flows[self._facets] = (self._own * flows[self._facets] + drive) / (self._own + self._added)


class NodalCorrection(Owner):
    """For a layout of degree one. Every method is collective."""

    def __init__(self, layout: Layout, closure: Closure, prefix: str) -> None:
        super().__init__()
        self._layout, self._closure, grid = layout, closure, layout.grid
        index_map, dim = grid.mesh.topology.index_map(0), grid.dim
        self._halo = Halo(grid.comm, index_map.size_local, index_map.ghosts)
        self._slopes = barycentric_slopes(grid.central_jacobians)
        self._cells = (layout.native, grid.vertices, self._slopes, grid.volumes)
        keys = grid.vertices[:, :, None].astype(np.int64) * self._halo.size + grid.vertices[:, None]
        self._pairs, places = np.unique(keys, return_inverse=True)
        self._places = places.reshape(grid.cells, (dim + 1) ** 2).astype(np.int32)
        self._prefix, self._pattern = prefix, Pattern(self._halo, grid.vertices)
        self._cycle: BlockSolver | None = None
        self._fixed, self.size = np.nonzero(closure.fixed()), layout.size
        self._on_facets = np.empty((2, grid.halo.size, layout.species))
        self._facet_mobility = np.empty((grid.halo.size, layout.species, layout.species))
        self._in_cells = np.empty((grid.cells, 1, layout.species))

    def view(self, viewer: PETSc.Viewer) -> None:
        if self._cycle is not None:
            self._cycle.ksp.view(viewer)

    def update(self, jacobian: Jacobian, means: np.ndarray) -> bool:
        """Whether that succeeded. `means` is a copy of the Jacobian's, and must stay as it is."""
        terms, grid, self._means = jacobian.terms, self._layout.grid, means
        slopes, n = terms.potential(means), self._layout.species
        self._compliance = None if slopes is None else inverses(slopes, float)
        self._share_facets(terms.resistance(means))
        self._surface = None if jacobian.resistance is None else _Surface(jacobian, self._slopes)
        blocks = np.zeros((len(self._pairs), n, n))
        for cells in in_chunks(grid.cells):
            self._add_cells(blocks, cells, terms)
        self._add_boundary(blocks, jacobian)
        if not all(grid.comm.allgather(np.isfinite(blocks.sum() + self._facet_mobility.sum()))):
            return False
        if self._cycle is None:
            self._cycle = self.own(BlockSolver(self._pattern.create_matrix(n), self._prefix))
            self._coarsen(self._cycle, jacobian)
        self._fill(self._cycle.matrix, blocks)
        del blocks
        if not self._cycle.update():
            self._cycle.close()
            self._cycle = None
        return self._cycle is not None

    def add(self, r: np.ndarray, x: np.ndarray) -> None:
        """Add to x the correction for a residual."""
        layout, halo, constant = self._layout, self._layout.grid.halo, self._layout.element.constant
        (drives, drags), states = self._on_facets, self._in_cells
        mobility = self._facet_mobility[: halo.owned]
        forces, loads = layout.on_facets(r)[:, 0], np.zeros((self._halo.size, layout.species))
        _multiply(mobility, forces if self._surface is None else self._surface.absorb(forces, loads), drives)
        halo.spread(drives)
        native.gather_nodal(*self._cells, drives, np.divide(layout.scalars(r), constant, out=states), loads)
        phi, compliance = self._solve(loads), np.empty(0) if self._compliance is None else self._compliance
        drags.fill(0)
        native.spread_nodal(*self._cells, drives, phi, self._means, compliance, states, drags)
        halo.collect(drags)
        _multiply(mobility, drags, flows := drives)
        if self._surface is not None:
            self._surface.blend(flows, phi)
        flows[self._fixed] = 0
        layout.on_facets(x)[:, 0] += flows[: halo.owned]
        layout.scalars(x)[:] += np.divide(states, constant, out=states)

    def _share_facets(self, resistance: np.ndarray) -> None:
        """A facet's flow is the mean of its cells', weighted by their W: the more resistant side decides."""
        grid, summed = self._layout.grid, self._facet_mobility
        summed.fill(0)
        for cells in in_chunks(grid.cells):
            volumes = grid.volumes[cells, None].repeat(grid.dim + 1, axis=1)
            native.add_weighted(grid.facets[cells], volumes, resistance[cells].astype(float), summed)
        grid.halo.collect(summed)
        for facets in in_chunks(grid.halo.owned):
            summed[facets] = inverses(summed[facets], float)

    def _coarsen(self, cycle: BlockSolver, jacobian: Jacobian) -> None:
        grid, mobility = self._layout.grid, mean_mobility(jacobian)[:, None, None]
        outer, local = grid.sides(np.flatnonzero(is_held(jacobian)))
        held, blocks = np.full((grid.cells, grid.dim + 1), FAINT), np.zeros((len(self._pairs), 1, 1))
        np.add.at(held, outer, _STIFF * (np.arange(grid.dim + 1) != local[:, None]))
        for cells in in_chunks(grid.cells):
            weights = self._stiffness(cells) * (1 + held[cells, None] * np.eye(grid.dim + 1))
            self._integrate(blocks, cells, weights, mobility[cells])
        with closing(Owner()) as owner:
            scalar = owner.own(self._pattern.create_matrix(1))
            self._fill(scalar, blocks)
            cycle.coarsen(scalar, _THRESHOLD, _CYCLE)

    def _solve(self, loads: np.ndarray) -> np.ndarray:
        halo = self._halo
        halo.collect(loads)
        assert self._cycle is not None
        return halo.extended(self._cycle.solve(loads[: halo.owned]))

    def _stiffness(self, cells: slice) -> np.ndarray:
        return self._slopes[cells].swapaxes(1, 2) @ self._slopes[cells]

    def _integrate(
        self, blocks: np.ndarray, cells: np.ndarray | slice, weights: np.ndarray, matrices: np.ndarray
    ) -> None:
        """Add to [pair of vertices, n, n] the integrals of weights[cell, corner, corner] matrices[cell]."""
        values = self._layout.grid.volumes[cells, None, None] * weights
        native.add_weighted(self._places[cells], values, np.ascontiguousarray(matrices, float), blocks)

    def _add_cells(self, blocks: np.ndarray, cells: slice, terms: Terms) -> None:
        """Diffusion, drift and reaction."""
        means, corners = self._means[cells], self._layout.grid.dim + 1
        mobility, share = inverses(terms.resistance(means), float), np.full(corners, 1 / corners)

        def per_potential(matrices: np.ndarray) -> np.ndarray:
            return matrices if self._compliance is None else matrices @ self._compliance[cells]

        self._integrate(blocks, cells, self._stiffness(cells), mobility)
        for a in range(corners - 1):
            drift = mobility @ per_potential(terms.convection(means)[:, a])
            self._integrate(blocks, cells, self._slopes[cells, a, :, None] * share, drift)
        if (rates := terms.source(means)) is not None:
            mass = (np.outer(share, share) + np.diag(share)) / 2
            self._integrate(blocks, cells, -mass, per_potential(rates))

    def _add_boundary(self, blocks: np.ndarray, jacobian: Jacobian) -> None:
        """Where a potential is given, a conductance to it: one over its resistance, or a large one."""
        grid, closure, n = self._layout.grid, self._closure, self._layout.species
        cells, local = grid.sides(np.flatnonzero(grid.exterior & ~closure.fixed().all(axis=1)))
        facets = grid.facets[cells, local]
        free = ~closure.fixed()[facets]
        combinations = np.array([np.eye(n), *(mixed.combination for mixed in closure.mixed)])[
            closure.kinds[facets]
        ]
        own = grid.dim**2 * own_resistance(self._slopes[cells], grid.volumes[cells], local)[:, None, None]
        resistance = combinations @ jacobian.terms.resistance(jacobian.means[cells]) * own / _STIFF
        resistance = resistance * free[:, None] + np.eye(n) * ~free[:, None]
        if jacobian.resistance is not None:
            resistance += np.eye(n) * grid.halo.extended(jacobian.resistance)[facets, None]
        corners = np.eye(grid.dim + 1) * (np.arange(grid.dim + 1) != local[:, None])[:, None]
        weights = corners / (grid.dim * grid.volumes[cells, None, None])
        self._integrate(blocks, cells, weights, inverses(resistance, float) @ combinations)

    def _fill(self, matrix: PETSc.Mat, blocks: np.ndarray) -> None:
        parts = (
            (*np.divmod(self._pairs[some, None], self._halo.size), blocks[some])
            for some in in_chunks(len(blocks))
        )
        self._pattern.fill(matrix, parts)
