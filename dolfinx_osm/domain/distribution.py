"""Reading a file on rank 0, and sharing out its mesh and groups."""

import warnings
from collections.abc import Callable

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx.mesh import Mesh, create_mesh
from numpy.typing import NDArray

from dolfinx_osm.domain.files.serial_mesh import SerialMesh
from dolfinx_osm.domain.groups import Groups, Members
from dolfinx_osm.domain.level import create_facets, entity_nodes, local_count
from dolfinx_osm.domain.rows import Midpoints, find_rows
from dolfinx_osm.domain.shapes import coordinate_element
from dolfinx_osm.parallel import collective

type Contents = tuple[SerialMesh, list[Midpoints]]


def read_on_root(comm: MPI.Comm, read: Callable[[], Contents]) -> Contents:
    """Rank 0 gets the contents and the others their outline. All get the errors and warnings."""
    message = None
    with collective(comm), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if comm.rank == 0:
            mesh, traced = read()
            message = (
                mesh.outline(),
                len(traced),
                [str(w.message) for w in caught if w.category is UserWarning],
            )
    outline, levels, notes = comm.bcast(message)
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return (mesh, traced) if comm.rank == 0 else (outline, [Midpoints.of([])] * levels)


def distribute(comm: MPI.Comm, serial: SerialMesh) -> tuple[Mesh, Groups, Groups]:
    """The mesh, its boundaries and its regions. Collective."""
    element = coordinate_element(serial.dim, serial.cells.shape[1])
    mesh = create_mesh(comm, serial.cells, ufl.Mesh(element), serial.points)
    create_facets(mesh)
    facets, cells = _local_facets(mesh, serial.facet_groups), _local_cells(mesh, serial.cell_groups)
    boundaries = Groups("boundary", serial.numbers(serial.dim - 1), (facets,))
    return mesh, boundaries, Groups("region", serial.numbers(serial.dim), (cells,))


def _local_cells(mesh: Mesh, groups: dict[int, NDArray]) -> Members:
    original = mesh.topology.original_cell_index
    return {
        number: np.flatnonzero(np.isin(original, cells)).astype(np.int32) for number, cells in groups.items()
    }


def _local_facets(mesh: Mesh, groups: dict[int, NDArray]) -> Members:
    if not groups:
        return {}
    dim = mesh.topology.dim
    nodes = entity_nodes(mesh, dim - 1, np.arange(local_count(mesh, dim - 1), dtype=np.int32))
    found = find_rows(np.vstack(list(groups.values())), mesh.geometry.input_global_indices[nodes[:, :dim]])
    parts = np.split(found, np.cumsum([len(facets) for facets in groups.values()])[:-1])
    return {
        number: np.unique(part[part >= 0]).astype(np.int32)
        for number, part in zip(groups, parts, strict=True)
    }
