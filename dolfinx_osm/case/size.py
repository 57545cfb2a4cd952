"""How large a case will be, known from its unrefined mesh."""

from dataclasses import dataclass
from math import comb
from typing import Self

from dolfinx_osm import Domain
from dolfinx_osm.case.heat import is_thermal
from dolfinx_osm.case.schema import Values
from dolfinx_osm.problem import MAX_DEGREE

RANK_BYTES = 0.25e9
# For each unknown. The fill of a factorisation depends on the mesh, so those are only the least to expect.
STAR_BYTES, STAR_BYTES_AT_DEGREE_1, ASSEMBLED_BYTES, FACTORED_BYTES = 400, 600, 4000, 8000
COARSE_BYTES = 400  # more, for each cell and field of the unrefined mesh
FACTORED = ("direct", "block-lu", "vanka")


@dataclass(frozen=True)
class Size:
    """The counts on the finest mesh.

    Attributes:
        coarse_cells: Those before refinement.
        fields: The species, and heat if it is solved.
    """

    dim: int
    cells: int
    coarse_cells: int
    facets: int
    fields: int
    degree: int
    method: str
    ranks: int

    @classmethod
    def of(cls, coarse: Domain, refine: int, values: Values) -> Self:
        """A value that is wrong counts as its default: the mistake is reported elsewhere."""
        topology, solver = coarse.mesh.topology, values.get("solver") or {}
        dim = topology.dim
        coarse_cells, facets = (topology.index_map(each).size_global for each in (dim, dim - 1))
        outer = (2 * facets - (dim + 1) * coarse_cells) << (dim - 1) * refine
        cells = coarse_cells << dim * refine
        fields = len(values.get("species") or ()) + is_thermal(values)
        degree = solver["degree"] if solver.get("degree") in range(1, MAX_DEGREE + 1) else 2
        method = solver.get("method") or "star"
        facets = ((dim + 1) * cells + outer) // 2
        return cls(dim, cells, coarse_cells, facets, fields, degree, method, coarse.comm.size)

    @property
    def unknowns(self) -> int:
        on_facet, inside, scalar = self._dofs
        return self.fields * (self.facets * on_facet + self.cells * (inside + scalar))

    @property
    def nonzeros(self) -> int:
        """In the fluxes' block of an assembled Jacobian."""
        on_facet, inside, _ = self._dofs
        shared = (self.dim + 1) * self.cells - self.facets
        entries = self.cells * ((self.dim + 1) * on_facet + inside) ** 2 - shared * on_facet**2
        return 0 if self.method == "star" else self.fields**2 * entries

    @property
    def bytes(self) -> float:
        """An estimate of the peak, on all ranks together."""
        if self.method == "star":
            each: float = STAR_BYTES if self.degree > 1 else STAR_BYTES_AT_DEGREE_1
            each += COARSE_BYTES * self.coarse_cells * self.fields / max(self.unknowns, 1)
            each *= 1 + max(self.fields - 4, 0) / 25  # fitted to runs with 4 and 20 species
        else:
            each = FACTORED_BYTES if self.method in FACTORED else ASSEMBLED_BYTES
        return self.ranks * RANK_BYTES + each * self.unknowns

    @property
    def _dofs(self) -> tuple[int, int, int]:
        """Of RT_k on a facet and inside a cell, and of DG_(k-1)."""
        k, d = self.degree, self.dim
        return comb(k + d - 2, d - 1), d * comb(k + d - 2, d), comb(k + d - 1, d)
