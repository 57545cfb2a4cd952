"""Finds the cells that hold given points."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import geometry

from dolfinx_osm.discretisation.grid import Grid
from dolfinx_osm.domain.level import bounding_box
from dolfinx_osm.errors import InputError, Mistakes

_SLACK = 1e-7  # in reference coordinates: a point typed on the boundary is inside


@dataclass(frozen=True)
class Location:
    """This rank's cells that hold a point, and its reference coordinates in each."""

    cells: np.ndarray
    points: np.ndarray


def locate(grid: Grid, points: Mapping[str, Any]) -> dict[str, Location]:
    """Collective. A point between cells belongs to them all, so its value is the same on any ranks."""
    if not points:
        return {}
    mistakes, found = Mistakes(), {}
    # A curved cell can bulge out of its nodes' box.
    padding = grid.length * (0.25 * grid.volumes.max(initial=0) ** (1 / grid.dim) if grid.curved else _SLACK)
    tree = geometry.bb_tree(
        grid.mesh, grid.dim, padding=padding, entities=np.arange(grid.cells, dtype=np.int32)
    )
    for name, given in points.items():
        with mistakes.noted():
            point = _coordinates(grid, given, f"probes.{name}")
            near = geometry.compute_collisions_points(
                tree, np.append(point, [_plane(grid)] * (3 - grid.dim))
            ).array
            found[name] = _containing(grid, np.array(near), point)
            if not grid.comm.allreduce(len(found[name].cells)):
                raise InputError(f"probes.{name}", f"{_text(point)} m is outside the mesh; {_bounds(grid)}")
    mistakes.raise_any()
    return found


def _coordinates(grid: Grid, given: Any, place: str) -> np.ndarray:
    try:
        point = np.array(given, float)
    except (TypeError, ValueError):
        point = np.empty(0)
    if point.shape not in ((grid.dim,), (3,)) or not np.isfinite(point).all():
        raise InputError(place, f"must be {grid.dim} coordinates, like the mesh, not {given!r}")
    plane = grid.comm.allreduce(grid.mesh.geometry.x[:1, 2].max(initial=-np.inf), MPI.MAX)
    if len(point) > grid.dim and abs(point[2] - plane) > _SLACK * grid.length:
        raise InputError(place, f"{_text(point)} m is outside the mesh, which is 2D; give 2 coordinates")
    return point[: grid.dim]


def _plane(grid: Grid) -> float:
    return float(grid.mesh.geometry.x[:1, 2].sum())


def _containing(grid: Grid, cells: np.ndarray, point: np.ndarray) -> Location:
    references = np.array([_pull_back(grid, cell, point) for cell in cells[:, None]]).reshape(-1, grid.dim)
    inside = (references.min(axis=1) >= -_SLACK) & (references.sum(axis=1) <= 1 + _SLACK)
    return Location(cells[inside], references[inside])


def _pull_back(grid: Grid, cell: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Newton's method; NaN if it wanders, as it may for a point outside a curved cell."""
    reference = np.full((1, grid.dim), 1 / (grid.dim + 1))
    for _ in range(20):
        miss = (point - grid.positions(reference, cell)[0, 0]) / grid.length
        step = np.linalg.lstsq(grid.jacobians(reference, cell)[0, 0], miss)[0]
        reference += step
        if abs(step).max() < _SLACK / 10:
            return reference[0]
    return np.full(grid.dim, np.nan)


def _bounds(grid: Grid) -> str:
    low, high = bounding_box(grid.mesh)
    return f"choose a point in it, within the box from {_text(low)} to {_text(high)} m"


def _text(point: np.ndarray) -> str:
    return f"({', '.join(f'{value:.6g}' for value in point)})"
