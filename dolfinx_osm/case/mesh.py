"""The domain, from the ``[mesh]`` table."""

import warnings
from functools import partial
from pathlib import Path

from mpi4py import MPI

from dolfinx_osm import Domain
from dolfinx_osm.case.limits import check_size
from dolfinx_osm.case.placing import path_from
from dolfinx_osm.case.schema import Values, readable
from dolfinx_osm.case.size import Size
from dolfinx_osm.domain.level import extent
from dolfinx_osm.errors import Mistakes

USUAL_EXTENT = 5.0  # metres
TRIAL_CELLS = 100_000


def domain(
    values: Values, folder: Path, comm: MPI.Comm, mistakes: Mistakes, trial: bool
) -> tuple[Domain, Size] | None:
    """The mesh is read unrefined first, so that a case that is too large is refused before the long wait."""
    mesh = values["mesh"] or {}
    if not mesh.get("file"):
        return None
    options = readable(mesh)
    options |= {key: path_from(folder, options[key]) for key in ("file", "facet_file") if key in options}
    read, refine = partial(Domain.read, options.pop("file"), comm=comm), options.pop("refine", 0)
    with mistakes.noted():
        coarse = read(**options)
        if "unit" not in mesh:
            _warn_if_large(coarse)
        size = Size.of(coarse, refine, values)
        if trial:
            refine = sum(size.cells >> size.dim * spared <= TRIAL_CELLS for spared in range(refine))
        else:
            with mistakes.noted():
                check_size(size, comm)
        if mistakes.errors or not refine:  # after a mistake only its groups are wanted
            return coarse, size
        fine = read(**options, refine=refine)
        fine.seconds += coarse.seconds
        return fine, size
    return None


def _warn_if_large(domain: Domain) -> None:
    if (across := extent(domain.mesh)) > USUAL_EXTENT:
        message = f'the mesh is {across:g} m across; if it was drawn in millimetres, add unit = "mm"'
        warnings.warn(f"mesh.unit: {message}", stacklevel=2)
