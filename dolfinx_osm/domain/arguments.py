"""Checking what a domain is made from. Every rank comes to the same verdict."""

import math
import os
from collections.abc import Mapping
from numbers import Integral, Real
from typing import TypeGuard

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh, MeshTags

from dolfinx_osm.domain.groups import Groups, members_of_tags
from dolfinx_osm.domain.level import bounding_box
from dolfinx_osm.errors import InputError, unknown_name

ON_AXIS = 1e-9  # of the largest radius
# The peak while a level is built. A solve needs several times as much.
_BYTES_PER_CELL = 600
# DOLFINx indexes a rank's connectivity, ten entries to a second-order cell, with 32 bits.
_CELLS_PER_RANK = 2**31 // 10


def check_mesh(mesh: Mesh) -> None:
    if not isinstance(mesh, Mesh):
        raise InputError("mesh", f"expected a DOLFINx mesh, not {mesh!r}; Domain.read takes a file")
    if (shape := mesh.topology.cell_name()) not in ("triangle", "tetrahedron"):
        mend = "Domain.read splits quadrilaterals and hexahedra, so write those to XDMF and read that"
        raise InputError("mesh", f"its cells must be triangles or tetrahedra, not of type {shape}; {mend}")
    if mesh.geometry.dim != mesh.topology.dim:
        raise InputError("mesh", "it is a surface in 3D; create a plane mesh with two coordinates (gdim=2)")
    if (degree := mesh.geometry.cmaps[0].degree) > 2:
        raise InputError("mesh", f"its cells are of order {degree}; create it with order 1 or 2")
    if mesh.geometry.x.dtype != np.float64:
        raise InputError("mesh", "its coordinates are in single precision; create it with dtype=float64")


def check_axisymmetry(mesh: Mesh, axisymmetric: object) -> None:
    if not isinstance(axisymmetric, bool):
        raise InputError("mesh.axisymmetric", f"must be true or false, not {axisymmetric!r}")
    if not axisymmetric:
        return
    if mesh.topology.dim != 2:
        raise InputError(
            "mesh.axisymmetric", "needs a 2D mesh, with x the radius and y the axis; this one is 3D"
        )
    least, most = bounding_box(mesh)[:, 0]
    if least < -ON_AXIS * most:
        cause = f"x is the radius, but the mesh reaches x = {least:g} m; mesh only the half with x >= 0"
        raise InputError("mesh.axisymmetric", cause)


def tagged_groups(mesh: Mesh, tags: MeshTags | None, names: Mapping[str, int] | None, kind: str) -> Groups:
    """The boundaries or regions that a user's tags and names describe. Collective."""
    if tags is not None:
        _check_tags(mesh, tags, "facet" if kind == "boundary" else "cell")
    members, place = members_of_tags(mesh, tags), "names" if kind == "boundary" else "region_names"
    for name, number in (names or {}).items():
        if not isinstance(name, str) or not _is_whole(number):
            raise InputError(place, f'expected names and their tags, as in {{"inlet": 1}}, not {names!r}')
        if number not in members:
            raise unknown_name(f"{place}.{name}", "tag", number, members)
    return Groups(kind, {name: int(number) for name, number in (names or {}).items()}, (members,))


def _check_tags(mesh: Mesh, tags: MeshTags, entity: str) -> None:
    place, dim = f"{entity}_tags", mesh.topology.dim - (entity == "facet")
    if getattr(tags, "dim", None) != dim:
        raise InputError(place, f"expected MeshTags of dimension {dim}; facet tags come before cell tags")
    if tags.topology is not mesh.topology._cpp_object:
        raise InputError(place, "they belong to another mesh")
    if tags.values.dtype.kind != "i":
        raise InputError(place, f"their values must be integers, not {tags.values.dtype}")


def check_refine(refine: object) -> None:
    if not _is_whole(refine) or refine < 0:
        raise InputError("mesh.refine", f"expected a whole number of refinements, 0 or more, not {refine!r}")


def check_meshing(size: object, order: object) -> None:
    is_length = isinstance(size, Real) and not isinstance(size, bool) and 0 < float(size) < math.inf
    if size is not None and not is_length:
        raise InputError("mesh.size", f"expected a positive length in metres, not {size!r}")
    if order is not None and (not _is_whole(order) or order not in (1, 2)):
        raise InputError("mesh.order", f"expected 1 for straight cells or 2 for curved ones, not {order!r}")


def capacity(comm: MPI.Comm) -> float:
    """The most cells that the ranks' machines could hold. Collective."""
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    machines = dict(comm.allgather((MPI.Get_processor_name(), memory)))
    return min(sum(machines.values()) / _BYTES_PER_CELL, comm.size * _CELLS_PER_RANK)


def check_capacity(cells: int, dim: int, refine: int, capacity: float) -> None:
    most = max(math.floor(math.log(capacity / max(cells, 1), 2**dim)), 0)
    if refine > most:
        cause = f"each of {refine} refinements multiplies the {cells:,} cells by {2**dim}"
        raise InputError("mesh.refine", f"{cause}, and memory for the mesh alone runs out after {most}")


def _is_whole(value: object) -> TypeGuard[int]:
    return isinstance(value, Integral) and not isinstance(value, bool)
