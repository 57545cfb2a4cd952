"""Iterations of `star` for short and long time steps, fast reactions and porous interfaces, and a long sweep.

python benchmarks/robustness.py iterations     # prints the tables of docs/performance.md
python benchmarks/robustness.py sweep          # memory, PETSc objects and communicators over 1,000 solves
"""

import argparse
import re
import resource
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

import numpy as np
from dolfinx import fem, mesh
from petsc4py import PETSc
from runs import table

import dolfinx_osm as osm

D = 83.3e-6
PAIRS = {("H2", "N2"): D, ("H2", "CO2"): 68.0e-6, ("N2", "CO2"): 16.8e-6}
GAS = osm.IdealGas({"H2": 2.016e-3, "N2": 28.01e-3, "CO2": 44.01e-3}, PAIRS, 308.35, 101325)
ISOMERS = osm.IdealGas({"H2": 2.016e-3, "N2": 28e-3, "CO2": 28e-3}, PAIRS, 308.35, 101325)
RICH, LEAN = {"H2": 0.5, "N2": 0.5}, {"N2": 0.5, "CO2": 0.5}
OPEN = {"left": osm.Boundary(RICH), "top": osm.Boundary(LEAN)}


def box(dim: int, refine: int) -> osm.Domain:
    """The unit square or cube, with shaken vertices, and regions 0 and 1 on either side of x = 1/2."""
    cells = (mesh.create_unit_square if dim == 2 else mesh.create_unit_cube)(MPI.COMM_WORLD, *[4] * dim)
    x = cells.geometry.x[:, :dim]
    x += 0.05 * np.sin(1e3 * x.sum(axis=1, keepdims=True) ** 2 + 37 * x) * (2 * x % 1 != 0)
    owned = np.arange(cells.topology.index_map(dim).size_local, dtype=np.int32)
    sides = (mesh.compute_midpoints(cells, dim, owned)[:, 0] > 0.5).astype(np.int32)
    domain = osm.Domain(cells, cell_tags=mesh.meshtags(cells, dim, owned, sides), refine=refine)
    return domain.with_boundary("left", {"x": 0}).with_boundary("top", {"y": 1})


def stepping(fourier: float) -> Callable[[osm.Domain, int], osm.Problem]:
    regions = {name: osm.Region(initial=osm.Initial(x)) for name, x in enumerate((RICH, LEAN))}
    span = osm.Time(2 * fourier / D, step=fourier / D)
    return lambda domain, degree: osm.Problem(domain, GAS, {}, degree, regions=regions, time=span)


def reacting(thiele: float) -> Callable[[osm.Domain, int], osm.Problem]:
    reaction = osm.Reaction({"N2": -1, "CO2": 1}, lambda s: thiele**2 * 16.8e-6 * s.concentration["N2"])
    return lambda domain, degree: osm.Problem(domain, ISOMERS, OPEN, degree, reactions=[reaction])


def layered(**pores: float) -> Callable[[osm.Domain, int], osm.Problem]:
    regions = {1: osm.Region(porous=osm.Porous(porosity=0.01, tortuosity=10, **pores))}
    return lambda domain, degree: osm.Problem(domain, GAS, OPEN, degree, regions=regions)


CASES = {
    **{f"closed, D dt / L² = {fourier:g}": stepping(fourier) for fourier in (1e-4, 1e-3, 1e-2, 1, 1e3)},
    **{f"Thiele modulus {thiele}": reacting(thiele) for thiele in (3, 30, 300)},
    "open beside pores, contrast 1000": layered(),
    "the same, dusty with 1 µm pores": layered(pore_diameter=1e-6, viscosity=1.8e-5),
}


def say(*words: object) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(*words, flush=True)


def iterations() -> None:
    warnings.filterwarnings("ignore", ".*the mole fraction")  # the sharpest cases are not resolved
    runs = [
        (box(dim, refine), degree) for dim, refine, degree in ((2, 4, 1), (2, 3, 2), (3, 2, 1), (3, 1, 2))
    ]
    heads = [f"{domain.mesh.topology.dim}D, k = {k}, m = {len(domain.levels) - 1}" for domain, k in runs]
    rows = []
    for name, problem in CASES.items():
        solutions = (problem(*run).solve() for run in runs)
        rows.append([name, *(f"{s.krylov_steps / s.newton_steps:.1f}" for s in solutions)])
    if MPI.COMM_WORLD.rank == 0:
        table(["case", *heads], rows)


def petsc_objects() -> int:
    """Those that have been created and not destroyed, from PETSc's own log."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(MPI.COMM_WORLD.bcast(folder), "log")
        viewer = PETSc.Viewer().createASCII(str(path))
        PETSc.Log.view(viewer)
        viewer.destroy()
        text = MPI.COMM_WORLD.bcast(path.read_text() if MPI.COMM_WORLD.rank == 0 else None)
    counts = re.findall(
        r"^ *[A-Z][A-Za-z .]+? +(\d+) +(\d+)$", text.partition("Object Type")[2], re.MULTILINE
    )
    return sum(int(made) - int(destroyed) for made, destroyed in counts)


def next_communicator() -> int:
    """MPI gives the lowest free handle, which leaked communicators would raise."""
    handle = (comm := MPI.COMM_WORLD.Dup()).py2f()
    comm.Free()
    return handle & 0xFFFF


def sweep() -> None:
    PETSc.Log.begin()
    domain = box(2, 1)
    level = fem.Constant(domain.mesh, 0.5)
    problem = osm.Problem(domain, GAS, OPEN | {"left": osm.Boundary({"H2": level, "N2": 1 - level})})
    warnings.filterwarnings("ignore", ".*the mole fraction")
    start, steps = time.perf_counter(), 0
    for count, value in enumerate(np.linspace(0.2, 0.8, 1000), start=1):
        level.value = value
        steps += problem.solve().newton_steps
        if count in (10, 100, 500, 1000):
            megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
            held = f"{megabytes:.1f} MB, {petsc_objects()} PETSc objects, handle {next_communicator()}"
            say(f"{count} solves: {time.perf_counter() - start:.1f} s, {steps} Newton steps, {held}")


if __name__ == "__main__":
    benchmarks = {"iterations": iterations, "sweep": sweep}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("benchmark", choices=benchmarks)
    benchmarks[parser.parse_args().benchmark]()
