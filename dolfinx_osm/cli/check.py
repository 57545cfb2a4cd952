"""``dolfinx-osm check``: what a case or a mesh holds, without solving it."""

from collections.abc import Collection, Sequence
from pathlib import Path

from mpi4py import MPI

import numpy as np

from dolfinx_osm import Domain, InputError
from dolfinx_osm.case import read_case
from dolfinx_osm.case.limits import check_size
from dolfinx_osm.cli.terminal import Terminal
from dolfinx_osm.domain.level import bounding_box, entity_nodes


def check(path: Path, settings: Sequence[str], terminal: Terminal, comm: MPI.Comm) -> None:
    terminal.reading(path)
    if path.suffix.lower() in (".toml", ".txt", ""):
        _check_case(path, settings, terminal, comm)
    elif settings:
        raise InputError(
            "--set", f"it changes a case file, but {path.name} is taken for a mesh; leave it out"
        )
    else:
        domain = Domain.read(path, comm=comm)
        cells = domain.mesh.topology.index_map(domain.mesh.topology.dim).size_global
        _describe(domain, cells, "", (), terminal)
        terminal.print(
            "\nThe mesh is valid. Its sizes are in the file's own unit, which a case gives as mesh.unit."
        )


def _check_case(path: Path, settings: Sequence[str], terminal: Terminal, comm: MPI.Comm) -> None:
    case = read_case(path, settings, comm, trial=True)
    size = case.size
    _describe(case.domain, size.cells, "m", case.boundaries, terminal)
    terminal.print(f"\n{size.unknowns:,} unknowns at degree {size.degree}")
    terminal.print(f"Estimated memory: {size.bytes / 1e9:,.1f} GB with {size.method} on {terminal.ranks}")
    check_size(size, comm)
    terminal.print("The case is valid.")


def _describe(domain: Domain, cells: int, unit: str, used: Collection[str], terminal: Terminal) -> None:
    dim = domain.mesh.topology.dim
    box = ", ".join(
        f"{axis} from {low:g} to {high:g}"
        for axis, (low, high) in zip("xyz", bounding_box(domain.mesh).T, strict=False)
    )
    shape = ("curved " if domain.mesh.geometry.cmaps[0].degree > 1 else "") + ("triangles", "tetrahedra")[
        dim - 2
    ]
    terminal.print(f"{cells:,} {shape}, with {box} {unit}\n")
    if domain.axisymmetric:
        terminal.print("Axisymmetric about the y axis: sizes are those of the whole revolution\n")
        dim = 3
    regions = [[name, f"{domain.volume(name):.6g}"] for name in domain.region_names]
    terminal.table(
        [["region", _measure(dim, unit)], *regions, ["all", f"{domain.volume():.6g}"]], summed=True
    )
    terminal.print("")
    rows = [["boundary", _measure(dim - 1, unit), "middle", "in the case"]]
    rows += [
        [name, f"{domain.area(name):.6g}", _middle(domain, name), "yes" if name in used else "no"]
        for name in domain.boundary_names
    ]
    if domain.boundary_names:
        terminal.table([row if unit else row[:3] for row in rows])
    else:
        terminal.print(
            "No boundary has a group; select each by position, as in boundary.inlet.where = { x = 0 }."
        )


def _middle(domain: Domain, boundary: str) -> str:
    """Of the box around it, which tells boundaries apart that have only numbers. Collective."""
    mesh, dim = domain.levels[0].mesh, domain.mesh.topology.dim
    box = bounding_box(mesh, entity_nodes(mesh, dim - 1, domain.facets(boundary, 0)).ravel())
    if not np.isfinite(box).all():
        return ""
    middle = box.mean(axis=0)
    return ", ".join(f"{value:.4g}" for value in np.where(abs(middle) < 1e-9 * abs(box).max(), 0, middle))


def _measure(dim: int, unit: str) -> str:
    name, power = {1: ("length", ""), 2: ("area", "^2"), 3: ("volume", "^3")}[dim]
    return f"{name}, {unit}{power}" if unit else name
