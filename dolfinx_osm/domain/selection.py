"""Selecting exterior facets by their position."""

from collections.abc import Callable, Mapping

import numpy as np
from dolfinx.mesh import Mesh, exterior_facet_indices
from numpy.typing import NDArray

from dolfinx_osm.domain.groups import shared
from dolfinx_osm.domain.level import bounding_box, entity_nodes
from dolfinx_osm.errors import InputError, unknown_name
from dolfinx_osm.parallel import collective

type Where = Callable[[NDArray], NDArray] | Mapping[str, float | tuple[float, float]]

# Relative to the mesh's extent: enough for coordinates saved in single precision.
_TOLERANCE = 1e-6


def select_facets(mesh: Mesh, where: Where, place: str) -> NDArray[np.int32]:
    """The exterior facets with all their vertices there, ghosts included. Collective."""
    dim, box = mesh.topology.dim, bounding_box(mesh).T
    exterior = exterior_facet_indices(mesh.topology)
    x = mesh.geometry.x[entity_nodes(mesh, dim - 1, exterior)[:, :dim].ravel()].T
    with collective(mesh.comm):
        inside = np.asarray(where(x)) if callable(where) else _within(x, where, box, place)
        if inside.dtype != bool or inside.shape != x[0].shape:
            raise InputError(place, "the function must give True or False for each column of x[3, n]")
    chosen = exterior[inside.reshape(-1, dim).all(axis=1)]
    if not mesh.comm.allreduce(len(chosen)):
        spans = ", ".join(
            f"{axis} from {low:g} to {high:g}" for axis, (low, high) in zip("xyz", box, strict=False)
        )
        raise InputError(
            place, f"no boundary facet of the unrefined mesh lies wholly there; it spans {spans} m"
        )
    return shared(mesh.topology.index_map(dim - 1), chosen)


def _within(x: NDArray, where: object, box: NDArray, place: str) -> NDArray[np.bool_]:
    if not isinstance(where, Mapping):
        raise InputError(place, f'expected a function of x, or coordinates such as {{"x": 0}}, not {where!r}')
    axes, slack = list("xyz"[: len(box)]), _TOLERANCE * np.ptp(box, axis=1).max()
    inside = np.ones(x.shape[1], dtype=bool)
    for axis, value in where.items():
        if axis not in axes:
            raise unknown_name(place, "coordinate", axis, axes)
        low, high = _interval(value, f"{place}.{axis}")
        inside &= (low - slack <= x[axes.index(axis)]) & (x[axes.index(axis)] <= high + slack)
    return inside


def _interval(value: object, place: str) -> NDArray[np.float64]:
    try:
        return np.sort(np.broadcast_to(np.asarray(value, dtype=np.float64), 2))
    except (TypeError, ValueError):
        raise InputError(
            place, f"expected a coordinate in metres, or a range of two, not {value!r}"
        ) from None
