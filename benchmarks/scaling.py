"""How the cost of `star` grows with a mesh, with the species and with the ranks.

    python benchmarks/scaling.py [cells] [species] [tree] [ranks] [airways]

Run it without mpirun, on an idle machine. It prints Markdown tables.
"""

import argparse
from functools import partial
from pathlib import Path

import gmsh
import numpy as np
import runs
from runs import HERE, Record, Result, gigabytes, iterations, seconds

RANKS = 2
AIRWAYS = {1: 3, 2: 2, 3: 2, 4: 1, 5: 1}  # by degree, the most refinements that fit in 24 GiB
# A channel with a ball in it, so that nothing is regular. Cells go as the size to the power of -3.
CHANNEL = """
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 2, 1, 1};
Sphere(2) = {0.8, 0.45, 0.55, 0.3};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
Physical Surface("in") = Surface In BoundingBox {-0.1, -1, -1, 0.1, 2, 2};
Physical Surface("out") = Surface In BoundingBox {1.9, -1, -1, 2.1, 2, 2};
Physical Volume("gas") = {3};
"""
SIZES = {10_000: 0.1, 50_000: 0.0566, 500_000: 0.0257}
COSTS = ["cells", "unknowns", "iterations (steps)", "s", "µs an unknown", "bytes an unknown"]


def meshed(geometry: str, path: Path) -> Path:
    """Meshing takes longer than solving, so it is done once."""
    source = path.with_suffix(".geo")
    if not (path.exists() and source.exists() and source.read_text() == geometry):
        path.parent.mkdir(parents=True, exist_ok=True)
        source.write_text(geometry)
        gmsh.initialize(["", "-v", "2"])
        gmsh.open(str(source))
        gmsh.model.mesh.generate(3)
        gmsh.option.setNumber("Mesh.Binary", 1)
        gmsh.write(str(path))
        gmsh.finalize()
    return path


def costs(result: Result) -> list[str]:
    each = [1e6 * seconds(result) / result["unknowns"], 1e9 * gigabytes(result) / result["unknowns"]]
    sizes = [f"{result[key]:,}" for key in ("cells", "unknowns")]
    return [*sizes, iterations(result), f"{seconds(result):.2f}", f"{each[0]:.2f}", f"{each[1]:,.0f}"]


def channel(record: Record, folder: Path, cells: int, species: int, degree: int) -> Result:
    mesh = meshed(f"{CHANNEL}Mesh.MeshSizeMax = {SIZES[cells]};\n", folder / f"channel_{cells}.msh")
    run = partial(runs.script, RANKS, HERE / "solve.py", "gas", mesh, species, degree)
    return record.measure(f"channel, {cells} cells, {species} species, k = {degree}", run)


def by_cells(record: Record, folder: Path) -> None:
    runs.table(COSTS, [costs(channel(record, folder, cells, 4, 1)) for cells in (50_000, 500_000)])


def by_species(record: Record, folder: Path) -> None:
    runs.table(["species", *COSTS], [[n, *costs(channel(record, folder, 10_000, n, 2))] for n in (3, 6, 12)])


def tree(record: Record, folder: Path) -> None:
    mesh, rows = meshed((HERE.parent / "meshes/bronchial_tree.geo").read_text(), folder / "tree.msh"), []
    for degree in (1, 2):
        run = partial(runs.demo, RANKS, "bronchial_tree", f"mesh.file={mesh}", f"solver.degree={degree}")
        result = record.measure(f"tree, k = {degree}", run)
        flows = np.array(result["flows"])
        rows.append([degree, *costs(result), f"{abs(flows.sum(axis=0)).max() / abs(flows).max():.0e}"])
    runs.table(["k", *COSTS, "imbalance"], rows)


def by_ranks(record: Record, _: Path) -> None:
    cases, rows = {"airways, k = 2, m = 1": partial(runs.demo, name="airways")}, []
    for k, m in ((1, 4), (2, 3)):
        cases[f"cube, k = {k}, m = {m}"] = lambda ranks, k=k, m=m: runs.script(
            ranks, HERE / "solve.py", "manufactured", 3, k, m
        )
    for name, run in cases.items():
        one, two = record.compare({f"{name}, on {ranks}": partial(run, ranks) for ranks in (1, 2)})
        eight = record.measure(f"{name}, on 8", partial(run, 8))
        pairs = ((eight[key], np.array(two[key])) for key in ("flows", "extremes"))
        change = max(abs(found - expected).max() / abs(expected).max() for found, expected in pairs)
        counts = ", ".join(str(each["krylov_steps"]) for each in (one, two, eight))
        each = 1e9 * two["seconds"]["iteration"] / two["unknowns"]
        rows.append([name, f"{each:.0f}", f"{seconds(one) / seconds(two):.2f}", counts, f"{change:.0e}"])
    heads = ["ns an iteration and unknown", "2 ranks over 1", "iterations on 1, 2, 8", "answers, 8 against 2"]
    runs.table(["case", *heads], rows)


def airways(record: Record, _: Path) -> None:
    rows = []
    for k, m in ((k, m) for k, finest in AIRWAYS.items() for m in range(finest + 1)):
        run = partial(runs.demo, 1, "airways", f"mesh.refine={m}", f"solver.degree={k}")
        result = record.measure(f"airways, k = {k}, m = {m}", run)
        rows.append([k, m, f"{result['unknowns']:,}", iterations(result), f"{gigabytes(result):.1f}"])
    runs.table(["k", "m", "unknowns", "iterations (steps)", "memory, GB"], rows)


def main() -> None:
    parts = {"cells": by_cells, "species": by_species, "tree": tree, "ranks": by_ranks, "airways": airways}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", choices=parts, help="default: all")
    parser.add_argument("--out", type=Path, default="results/speed", help="default: %(default)s")
    parser.add_argument("--meshes", type=Path, default="results/meshes", help="default: %(default)s")
    parser.add_argument("--repeats", type=int, default=3, help="default: %(default)s")
    given = parser.parse_args()
    record = Record(given.out / "scaling.json", given.repeats)
    for part in given.parts or parts:
        parts[part](record, given.meshes.resolve())


if __name__ == "__main__":
    main()
