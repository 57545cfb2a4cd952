"""A coarse correction for a mesh that has no coarser one: the same equations in continuous linear potentials.

With the flux eliminated, N = W^-1 (g - grad phi - E u) in each cell, they have one unknown for each vertex
and species, a twelfth of the mixed system's in 3D, and algebraic multigrid solves them as any diffusion.
"""

from collections.abc import Iterator
from contextlib import closing

import numpy as np
from petsc4py import PETSc

from dolfinx_osm.discretisation.closure import Closure
from dolfinx_osm.discretisation.halo import Halo, send_rows
from dolfinx_osm.discretisation.jacobian import Jacobian, Terms
from dolfinx_osm.discretisation.layout import Layout
from dolfinx_osm.kernels import native
from dolfinx_osm.shells import Owner
from dolfinx_osm.solvers.star.aggregation import Aggregation
from dolfinx_osm.solvers.star.factors import inverses

_STIFF = 1e4  # a given potential's conductance, against its cell's
_FAINT = 1e-8  # the same everywhere else, so that a closed domain's matrix is regular
_CELLS_AT_ONCE = 4096


def in_chunks(cells: int) -> Iterator[slice]:
    """So that intermediate arrays stay in cache, and add nothing to the peak of memory."""
    return (slice(first, min(first + _CELLS_AT_ONCE, cells)) for first in range(0, cells, _CELLS_AT_ONCE))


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
        size = grid.dim**2 * grid.volumes[cells] * np.sum(slopes[cells, :, local] ** 2, axis=1)
        self._own = (
            abs(np.einsum("cii->ci", jacobian.terms.resistance(jacobian.means[cells]))) / size[:, None]
        )
        self._added = jacobian.resistance[self._facets].clip(0)

    def blend(self, flows: np.ndarray, phi: np.ndarray) -> None:
        drive = self._signs * phi[self._corners].mean(axis=1) * (self._added > 0)
        flows[self._facets] = (self._own * flows[self._facets] + drive) / (self._own + self._added)


class NodalCorrection(Owner):
    """For a layout of degree one. Every method is collective."""

    def __init__(self, layout: Layout, closure: Closure, prefix: str) -> None:
        super().__init__()
        self._layout, self._closure, grid = layout, closure, layout.grid
        index_map, dim = grid.mesh.topology.index_map(0), grid.dim
        self._halo = Halo(grid.comm, index_map.size_local, index_map.ghosts)
        # [cell, axis, corner]: the gradients of the barycentric coordinates.
        self._slopes = inverses(grid.central_jacobians.swapaxes(1, 2), float) @ np.hstack(
            [-np.ones((dim, 1)), np.eye(dim)]
        )
        self._cells = (layout.native, grid.vertices, self._slopes, grid.volumes)
        keys = grid.vertices[:, :, None].astype(np.int64) * self._halo.size + grid.vertices[:, None]
        self._pairs, places = np.unique(keys, return_inverse=True)
        self._places = places.reshape(grid.cells, (dim + 1) ** 2).astype(np.int32)
        self._prefix = prefix
        self._cycle: Aggregation | None = None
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
            self._cycle = self.own(self._aggregate(terms.resistance(means)))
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
        _multiply(mobility, layout.on_facets(r)[:, 0], drives)
        halo.spread(drives)
        loads = np.zeros((self._halo.size, layout.species))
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

    def _aggregate(self, resistance: np.ndarray) -> Aggregation:
        """On one diffusion with the species' mean resistance, held where all their potentials are given."""
        grid = self._layout.grid
        mobility = 1 / abs(np.einsum("cii->ci", resistance)).mean(axis=1)[:, None, None]
        outer, local = grid.sides(np.flatnonzero(grid.exterior & ~self._closure.fixed().any(axis=1)))
        held, blocks = np.full((grid.cells, grid.dim + 1), _FAINT), np.zeros((len(self._pairs), 1, 1))
        np.add.at(held, outer, _STIFF * (np.arange(grid.dim + 1) != local[:, None]))
        for cells in in_chunks(grid.cells):
            weights = self._stiffness(cells) * (1 + held[cells, None] * np.eye(grid.dim + 1))
            self._integrate(blocks, cells, weights, mobility[cells])
        with closing(Owner()) as owner:
            scalar = owner.own(self._create_matrix(1))
            self._fill(scalar, blocks)
            return Aggregation(self._create_matrix(self._layout.species), scalar, self._prefix)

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
        size = np.sum(self._slopes[cells, :, local] ** 2, axis=1) * grid.volumes[cells]
        resistance = (
            combinations @ jacobian.terms.resistance(jacobian.means[cells]) / (_STIFF * size[:, None, None])
        )
        resistance = resistance * free[:, None] + np.eye(n) * ~free[:, None]
        if jacobian.resistance is not None:
            resistance += np.eye(n) * grid.halo.extended(jacobian.resistance)[facets, None]
        corners = np.eye(grid.dim + 1) * (np.arange(grid.dim + 1) != local[:, None])[:, None]
        weights = corners / (grid.dim * grid.volumes[cells, None, None])
        self._integrate(blocks, cells, weights, inverses(resistance, float) @ combinations)

    def _create_matrix(self, n: int) -> PETSc.Mat:
        """PETSc's assembly from triplets would be simpler, but takes five times the matrix's memory."""
        halo = self._halo
        rows, columns = np.divmod(self._pairs, max(halo.size, 1))
        names = halo.global_indices()
        foreign = rows >= halo.owned
        owners = halo.owners[rows[foreign] - halo.owned]
        _, *received = send_rows(halo.comm, owners, names[rows[foreign]], names[columns[foreign]])
        keys = np.unique(
            np.concatenate(
                [
                    rows[~foreign] * halo.total + names[columns[~foreign]],
                    (received[0] - halo.first) * halo.total + received[1],
                ]
            )
        )
        rows, columns = np.divmod(keys, halo.total)
        is_own = (columns >= halo.first) & (columns < halo.first + halo.owned)
        counts = [
            (n * np.bincount(rows[chosen], minlength=halo.owned)).repeat(n).astype(PETSc.IntType)
            for chosen in (is_own, ~is_own)
        ]
        sizes = ((halo.owned * n, halo.total * n),) * 2
        matrix = PETSc.Mat().createAIJ(sizes, bsize=n, nnz=counts, comm=halo.comm)
        # It is off on a rank with no rows, and assembly hangs unless all ranks agree.
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        return matrix

    def _fill(self, matrix: PETSc.Mat, blocks: np.ndarray) -> None:
        names = self._halo.global_indices().astype(PETSc.IntType)
        rows, columns = (names[v, None] for v in np.divmod(self._pairs, max(self._halo.size, 1)))
        if matrix.assembled:
            matrix.zeroEntries()
        if len(blocks):
            matrix.setValuesBlockedRCV(rows, columns, blocks.reshape(len(blocks), -1), addv=True)
        matrix.assemble()
