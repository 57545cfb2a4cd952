"""One mesh of a hierarchy, and its connectivity as arrays."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class MeshLevel:
    """A mesh, and how its cells lie in those of the next coarser mesh.

    The coarsest level has only a mesh. On the others, ``mesh.topology.original_cell_index`` is the
    parent's times 2^d plus the cell's place among its siblings, so it does not depend on the ranks.

    Attributes:
        mesh: The mesh, with its facets and their connectivity to and from cells.
        parent: For each owned cell, the local index of its parent, which the same rank owns.
        child: For each owned cell, its class.
        child_vertices: ``[class, d + 1, d]``: a cell's vertices in its parent's reference coordinates.
    """

    mesh: Mesh
    parent: NDArray[np.int32] | None = None
    child: NDArray[np.int32] | None = None
    child_vertices: NDArray[np.float64] | None = None


def create_facets(mesh: Mesh) -> None:
    """Number the facets and connect them with the cells. Collective."""
    dim = mesh.topology.dim
    mesh.topology.create_entities(dim - 1)
    mesh.topology.create_connectivity(dim, dim - 1)
    mesh.topology.create_connectivity(dim - 1, dim)


def owned_count(mesh: Mesh, dim: int) -> int:
    return mesh.topology.index_map(dim).size_local


def local_count(mesh: Mesh, dim: int) -> int:
    """The number of entities on this rank, ghosts included."""
    return owned_count(mesh, dim) + mesh.topology.index_map(dim).num_ghosts


def bounding_box(mesh: Mesh, nodes: NDArray | slice = slice(None)) -> NDArray[np.float64]:
    """[least or greatest, axis] of some of the geometry's nodes; infinite if there are none. Collective."""
    x = mesh.geometry.x[nodes, : mesh.topology.dim]
    reach = np.array([-x.min(axis=0, initial=np.inf), x.max(axis=0, initial=-np.inf)])
    mesh.comm.Allreduce(MPI.IN_PLACE, reach, MPI.MAX)
    return reach * [[-1], [1]]


def extent(mesh: Mesh) -> float:
    """The longest side of the mesh's bounding box. Collective."""
    return float(np.ptp(bounding_box(mesh), axis=0).max())


def cell_facets(mesh: Mesh) -> NDArray[np.int32]:
    """The facets of each cell. Facet i is opposite vertex i."""
    dim = mesh.topology.dim
    return mesh.topology.connectivity(dim, dim - 1).array.reshape(-1, dim + 1)


def facet_sides(mesh: Mesh, facets: NDArray) -> tuple[NDArray, NDArray]:
    """For each facet, a cell that has it, owned if there is one, and its place in that cell."""
    dim = mesh.topology.dim
    cells_of = mesh.topology.connectivity(dim - 1, dim)
    first, last = cells_of.offsets[facets], cells_of.offsets[facets + 1] - 1
    cells = np.minimum(cells_of.array[first], cells_of.array[last])
    return cells, (cell_facets(mesh)[cells] == facets[:, None]).argmax(axis=1)


def entity_nodes(mesh: Mesh, dim: int, entities: NDArray) -> NDArray[np.int32]:
    """The geometry's nodes on each of some cells or facets: its vertices first, in Basix's order."""
    nodes = mesh.geometry.dofmaps[0]
    if dim == mesh.topology.dim:
        return nodes[entities]
    layout = mesh.geometry.cmaps[0].create_dof_layout()
    on_facet = np.array([layout.entity_closure_dofs(dim, facet) for facet in range(dim + 2)])
    cells, places = facet_sides(mesh, entities)
    return nodes[cells[:, None], on_facet[places]]
