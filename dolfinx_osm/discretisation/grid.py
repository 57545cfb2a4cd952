"""A mesh's own cells as plain arrays: their facets, orientations and maps."""

from collections.abc import Sequence
from functools import cached_property

import basix
import dolfinx
import numpy as np

from dolfinx_osm.discretisation.element import element, tabulate
from dolfinx_osm.discretisation.halo import Halo
from dolfinx_osm.domain.level import MeshLevel


def determinant(j: np.ndarray) -> np.ndarray:
    """Of matrices in the last two axes; many times faster than LAPACK at these sizes."""
    if j.shape[-1] == 2:
        return j[..., 0, 0] * j[..., 1, 1] - j[..., 0, 1] * j[..., 1, 0]
    minors = ((1, 2), (2, 0), (0, 1))
    return sum(
        j[..., 0, i] * (j[..., 1, a] * j[..., 2, b] - j[..., 1, b] * j[..., 2, a])
        for i, (a, b) in enumerate(minors)
    )  # type: ignore[return-value]


class Grid:
    """The cells that this rank owns on the last of some `levels`, measured in units of `length` metres.

    Attributes:
        vertices: [cell, local vertex].
        facets: [cell, local facet], numbered as the mesh's own, with `halo` between ranks.
        orientations: [cell, local facet]: a row of `FacetRule.orders`.
        signs: [cell, local facet]: +1 where DOLFINx's normal of the facet points out of the cell.
        handedness: [cell]: the sign of its map's determinant.
        central_jacobians: [cell, axis, reference axis].
        radius: If it is revolved about the y axis, the radius in metres at which its weight is one.
    """

    def __init__(self, levels: Sequence[MeshLevel], length: float, radius: float | None = None) -> None:
        self._levels, mesh = levels, levels[-1].mesh
        self.level, self.radius = len(levels) - 1, radius
        topology = mesh.topology
        self.mesh, self.comm, self.length, self.dim = mesh, mesh.comm, length, topology.dim
        self.cells = topology.index_map(self.dim).size_local
        self.vertices, self.facets = self._of_cells(0), self._of_cells(self.dim - 1)
        facet_map = topology.index_map(self.dim - 1)
        self.halo = Halo(self.comm, facet_map.size_local, facet_map.ghosts)
        self._lowest = element(self.dim, 1)
        cmap = mesh.geometry.cmaps[0]
        self.curved = cmap.degree > 1
        variant = basix.LagrangeVariant(cmap.variant) if cmap.degree > 2 else basix.LagrangeVariant.equispaced
        self._shape = basix.create_element(basix.ElementFamily.P, self._lowest.cell, cmap.degree, variant)
        self.central_jacobians = self.jacobians(self._lowest.vertices.mean(axis=0, keepdims=True))[:, 0]
        self._determinants = determinant(self.central_jacobians)
        self.handedness = np.sign(self._determinants).astype(np.int8)
        self.orientations, self.signs = self._orient()

    def global_vertices(self, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """[cell, local vertex]"""
        index_map = self.mesh.topology.index_map(0)
        return np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])[self.vertices[cells]]

    def ancestors(self, mesh: dolfinx.mesh.Mesh) -> np.ndarray | None:
        """[cell]: the cell of a coarser level that it came from, or None if the mesh is no such level."""
        cells = np.arange(self.cells, dtype=np.int32)
        for level in reversed(self._levels):
            if level.mesh is mesh:
                return cells
            if level.parent is not None:
                cells = level.parent[cells]
        return None

    def positions(self, points: np.ndarray, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """[cell, point, axis], in metres."""
        return self._combine(tabulate(self._shape, points)[0, :, :, 0], cells)

    def jacobians(self, points: np.ndarray, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """[cell, point, axis, reference axis], with a single point if cells are straight."""
        points = points if self.curved else points[:1]
        slopes = tabulate(self._shape, points, 1)[1:, :, :, 0].transpose(1, 0, 2) / self.length
        combined = self._combine(slopes.reshape(-1, self._shape.dim), cells)
        return np.ascontiguousarray(combined.reshape(-1, len(points), self.dim, self.dim).swapaxes(2, 3))

    def measures(self, points: np.ndarray, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """[cell, 1 or point]: the volume element, times the weight of a revolved mesh."""
        return abs(determinant(self.jacobians(points, cells))) * self.weight(points, cells)

    def weight(self, points: np.ndarray, cells: np.ndarray | slice = slice(None)) -> np.ndarray | float:
        return 1.0 if self.radius is None else self.positions(points, cells)[..., 0] / self.radius

    @property
    def depth(self) -> float:
        """What turns weighted integrals in metres into those over the whole body."""
        return 1.0 if self.radius is None else 2 * np.pi * self.radius

    @cached_property
    def volumes(self) -> np.ndarray:
        if not self.curved:
            return abs(self._determinants) * self._lowest.volume
        rule = element(self.dim, self._shape.degree)
        return abs(determinant(self.jacobians(rule.points))) @ rule.weights

    @cached_property
    def exterior(self) -> np.ndarray:
        """[facet]: whether it has only one cell, on any rank."""
        return self.halo.agree(np.bincount(self.facets.ravel(), minlength=self.halo.size)) == 1

    @cached_property
    def outward(self) -> np.ndarray:
        """[owned facet]: +1 where its normal points out of the mesh, -1 where into it, and 0 inside."""
        sums = np.bincount(self.facets.ravel(), self.signs.ravel(), self.halo.size).astype(float)
        return self.halo.agree(sums)[: self.halo.owned]

    @cached_property
    def leading(self) -> np.ndarray:
        """[cell, local facet]: true in exactly one cell of each facet."""
        return (self.signs > 0) | self.exterior[self.facets]

    def sides(self, facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cells and local facets through which this rank answers for the given facets."""
        chosen = np.zeros(self.halo.size, bool)
        chosen[facets] = True
        cells, local = np.divmod(np.flatnonzero(chosen[self.facets] & self.leading), self.dim + 1)
        return cells, local

    def _of_cells(self, dim: int) -> np.ndarray:
        entities = self.mesh.topology.connectivity(self.dim, dim).array
        return entities.reshape(-1, self.dim + 1)[: self.cells]

    def _combine(self, weights: np.ndarray, cells: np.ndarray | slice) -> np.ndarray:
        """[cell, row of weights, axis]: weighted sums of each cell's nodes, as one matrix product."""
        geometry = self.mesh.geometry
        nodes = np.ascontiguousarray(geometry.x[:, : self.dim]).take(
            geometry.dofmaps[0][: self.cells][cells], axis=0
        )
        flat = nodes.reshape(len(nodes), self._shape.dim * self.dim) @ np.kron(weights.T, np.eye(self.dim))
        return flat.reshape(len(nodes), len(weights), self.dim)

    def _orient(self) -> tuple[np.ndarray, np.ndarray]:
        """DOLFINx lays out a facet's unknowns from its lowest global vertex to its highest."""
        lowest, vertices = self._lowest, self.global_vertices()
        orders, pairs = lowest.facet.orders, [(a, b) for b in range(self.dim) for a in range(b)]
        ranks = orders.argsort(axis=1)
        orientation_of = np.zeros(2 ** len(pairs), np.uint8)
        orientation_of[sum((ranks[:, a] > ranks[:, b]) << i for i, (a, b) in enumerate(pairs))] = range(
            len(orders)
        )
        orientations = np.empty((self.cells, self.dim + 1), np.uint8)
        for f, corners in enumerate(lowest.facet_vertices):
            swaps = [(vertices[:, corners[a]] > vertices[:, corners[b]]).view(np.uint8) for a, b in pairs]
            orientations[:, f] = orientation_of[sum(swap << i for i, swap in enumerate(swaps))]
        parity = np.rint(np.linalg.det(np.eye(self.dim)[orders])).astype(np.int8)
        return orientations, parity[orientations] * lowest.outward.astype(np.int8) * self.handedness[:, None]
