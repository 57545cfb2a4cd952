"""The layouts on a domain's meshes, and the transfers between them, each built when first needed."""

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from dolfinx_osm.discretisation.grid import Grid
from dolfinx_osm.discretisation.layout import Layout
from dolfinx_osm.discretisation.transfer import Transfer
from dolfinx_osm.domain import Domain
from dolfinx_osm.domain.arguments import ON_AXIS
from dolfinx_osm.domain.level import entity_nodes, extent
from dolfinx_osm.errors import InputError
from dolfinx_osm.shells import logged

type Rung = tuple[int, int]  # a mesh level and a degree

MAX_INDEX = int(np.iinfo(PETSc.IntType).max)


def check_unknowns(count: int) -> None:
    """The kernels index only a rank's own entries, so this is the one limit on the total."""
    if count > MAX_INDEX:
        raise InputError(
            "mesh.refine",
            f"the case has {count:,} unknowns, but this PETSc has 32-bit indices, which count to "
            f"{MAX_INDEX:,}; lower mesh.refine or solver.degree, or use a PETSc built with 64-bit indices",
        )


class Hierarchy:
    """Everything about a problem's spaces that does not depend on its data.

    Attributes:
        length: The unit of the scaled coordinates, in metres.
        flux_factor: A typical facet's scaled area. Flux unknowns are flows over this, which gives both
            fields, and both equations, their due weight in a Euclidean norm.
    """

    def __init__(self, domain: Domain, degree: int, species: int) -> None:
        self.domain, self.species = domain, species
        self.length = extent(domain.mesh)
        widest = domain.comm.allreduce(domain.levels[0].mesh.geometry.x[:, 0].max(initial=0), MPI.MAX)
        self._radius = float(widest) / 2 if domain.axisymmetric else None
        self.top: Rung = (len(domain.levels) - 1, degree)
        self._grids: dict[int, Grid] = {}
        self._layouts: dict[Rung, Layout] = {}
        self._transfers: dict[tuple[Rung, Rung], Transfer] = {}
        self.finest = self.layout(self.top)
        check_unknowns(self.finest.global_size)
        grid = self.finest.grid
        self.volume = grid.comm.allreduce(float(grid.volumes.sum()), MPI.SUM)
        self.flux_factor = (self.volume / grid.comm.allreduce(grid.cells)) ** (1 - 1 / grid.dim)

    def layout(self, rung: Rung) -> Layout:
        level, degree = rung
        if rung not in self._layouts:
            with logged("Spaces"):
                if level not in self._grids:
                    self._grids[level] = Grid(self.domain.levels[: level + 1], self.length, self._radius)
                self._layouts[rung] = Layout(self._grids[level], degree, self.species)
        return self._layouts[rung]

    def facets(self, group: str | int, level: int = -1, place: str = "boundary") -> np.ndarray:
        """A group's local facets, without those on an axis of revolution, which have no area."""
        facets, mesh = self.domain.facets(group, level, place), self.domain.levels[level].mesh
        if self._radius is None:
            return facets
        radii = mesh.geometry.x[entity_nodes(mesh, 1, facets), 0]
        return facets[radii.max(axis=1, initial=0) > 2 * ON_AXIS * self._radius]

    def transfer(self, fine: Rung, coarse: Rung) -> Transfer:
        if (fine, coarse) not in self._transfers:
            refinement = None if fine[0] == coarse[0] else self.domain.levels[fine[0]]
            layouts = self.layout(fine), self.layout(coarse)
            with logged("TransferSetUp"):
                self._transfers[fine, coarse] = Transfer(*layouts, refinement)
        return self._transfers[fine, coarse]
