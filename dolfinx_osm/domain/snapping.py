"""Moving the points that refinement adds onto the true surface of a geometry."""

import warnings

import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

from dolfinx_osm.domain.groups import shared
from dolfinx_osm.domain.level import MeshLevel
from dolfinx_osm.domain.rows import Midpoints, edge_keys
from dolfinx_osm.domain.shapes import determinants, edge_vertices
from dolfinx_osm.domain.subdivision import subdivision

# No move may leave a cell with less than this part of its volume.
_SQUEEZE = 0.2


class Snapper:
    """Follows a mesh down its levels, knowing its vertices by the numbers that tracing gave them.

    Only rank 0 holds the traced points, which grow fourfold with each level. The others ask for theirs.
    """

    def __init__(self, coarsest: Mesh, traced: list[Midpoints]) -> None:
        self._traced, self._comm = list(traced), coarsest.comm
        self._dim = coarsest.topology.dim
        vertices = coarsest.geometry.dofmaps[0][:, : self._dim + 1]
        self._vertices = coarsest.geometry.input_global_indices[vertices]  # -1 will be for untraced ones
        self._count = coarsest.topology.index_map(0).size_global

    def snap(self, fine: MeshLevel) -> None:
        """Move the new nodes of the next level. Collective."""
        assert fine.parent is not None and fine.child is not None
        middles, nodes = self._traced.pop(0), fine.mesh.geometry.dofmaps[0]
        edges, points = self._ask(middles)
        numbers = np.hstack([self._vertices, np.where(edges < 0, -1, self._count + edges)])
        places = subdivision(self._dim).nodes[fine.child]
        self._vertices = numbers[fine.parent[:, None], places]
        cells, corners = np.nonzero(self._vertices >= self._count)
        moves = [(nodes[cells, corners], points[fine.parent[cells], places[cells, corners] - self._dim - 1])]
        self._count += self._comm.bcast(len(middles.keys))
        if nodes.shape[1] > self._dim + 1:
            edges, points = self._ask(self._traced[0])
            moves.append((nodes[:, self._dim + 1 :][edges >= 0], points[edges >= 0]))
        _move(fine.mesh, *map(np.concatenate, zip(*moves, strict=True)))

    def _ask(self, middles: Midpoints) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """By [cell, edge]: its place among rank 0's midpoints, or -1; and that midpoint, if it has one."""
        ends = self._vertices[:, edge_vertices(self._dim)]
        known = (ends >= 0).all(axis=2)
        _, first, repeats = np.unique(edge_keys(ends[known]), return_index=True, return_inverse=True)
        asked = [middles.find(each) for each in self._comm.gather(ends[known][first]) or ()]
        padded = np.vstack([middles.points, np.full(3, np.nan)])  # the last row answers for place -1
        places, found = self._comm.scatter([(each, padded[each]) for each in asked])
        edges, points = np.full(known.shape, -1), np.empty((*known.shape, 3))
        edges[known], points[known] = places[repeats], found[repeats]
        return edges, points


def _move(mesh: Mesh, nodes: NDArray, targets: NDArray) -> None:
    """Move nodes towards their targets, as far as their cells allow."""
    dim, x = mesh.topology.dim, mesh.geometry.x
    step = np.zeros_like(x)
    step[nodes, :dim] = targets[:, :dim] - x[nodes, :dim]
    part = _allowed_part(mesh, step)
    x += part[:, None] * step
    held = ((part < 1) & step.any(axis=1))[: mesh.geometry.index_map().size_local]
    if count := mesh.comm.allreduce(int(held.sum())):
        warnings.warn(
            f"mesh.refine: {count} new points stop short of the curved surface, where they would crush "
            "their cells; mesh the geometry with smaller cells along its tightest curves",
            stacklevel=2,
        )


def _allowed_part(mesh: Mesh, step: NDArray) -> NDArray[np.float64]:
    dim, x, cells = mesh.topology.dim, mesh.geometry.x, mesh.geometry.dofmaps[0]
    cells = cells[step.any(axis=1)[cells].any(axis=1)]
    before, part = determinants(x[cells], dim), np.ones(len(x))
    while True:
        after = determinants(x[cells] + part[cells, None] * step[cells], dim)
        crushed = (after / before < _SQUEEZE).any(axis=0)
        if not mesh.comm.allreduce(int(crushed.sum())):
            return part
        culprits = shared(mesh.geometry.index_map(), cells[crushed].ravel())
        part[culprits] = np.maximum(part[culprits] - 0.25, 0)
