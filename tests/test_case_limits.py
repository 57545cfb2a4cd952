"""Cases that are too large are refused before the work, and the size is foreseen exactly."""

from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import pytest
from cases import LEAN, RICH, TERNARY, box, ends

from dolfinx_osm import InputError, Problem
from dolfinx_osm.case import limits, read_case
from dolfinx_osm.case.memory import OVERRIDE, available_bytes, cgroup_limits
from dolfinx_osm.case.size import Size
from dolfinx_osm.discretisation import hierarchy

DEMOS = Path(__file__).parents[1] / "demos"
TUBE = DEMOS / "stefan_tube.toml"


@pytest.mark.parametrize(("demo", "degree"), [("chamber", 1), ("stefan_tube", 5), ("airways", 3)])
def test_the_unknowns_are_known_before_refining(demo, degree):
    case = read_case(DEMOS / f"{demo}.toml", ["mesh.refine=1", f"solver.degree={degree}"])
    assert case.size.unknowns == case.problem.unknowns


def test_too_large_a_case_is_refused_with_its_estimate(monkeypatch):
    monkeypatch.setenv(OVERRIDE, "1")
    read_case(TUBE, ["mesh.refine=2"])
    with pytest.raises(InputError, match=r"estimated 2\.8 GB .* has 1\.0 GB.*star"):
        read_case(TUBE, ["mesh.refine=4", "solver.method=star-asm"])
    monkeypatch.setenv(OVERRIDE, "plenty")
    with pytest.raises(InputError, match=f"^{OVERRIDE}: .*gigabytes"):
        read_case(TUBE)


def test_32_bit_indices(monkeypatch):
    monkeypatch.setenv(OVERRIDE, "inf")
    for module in (limits, hierarchy):
        monkeypatch.setattr(module, "MAX_INDEX", 2**31 - 1)
    with pytest.raises(InputError, match=r"^mesh\.refine: .*32-bit"):
        read_case(TUBE, ["mesh.refine=11"])
    size = Size(
        dim=3, cells=10**6, coarse_cells=1, facets=2 * 10**6, fields=4, degree=2, method="star-asm", ranks=1
    )
    with pytest.raises(InputError, match=r"^solver\.method: .*32-bit"):
        limits.check_size(size, MPI.COMM_SELF)
    for allowed in (replace(size, ranks=8), replace(size, method="star")):
        limits.check_size(allowed, MPI.COMM_SELF)


def test_limits_on_species_and_refinement():
    with pytest.raises(InputError, match=f"^species: .*at most {limits.MAX_SPECIES}"):
        read_case(TUBE, [f"species.S{i}.molar_mass=0.03" for i in range(limits.MAX_SPECIES)])
    with pytest.raises(InputError, match=f"^mesh.refine: .*0 to {limits.MAX_REFINE}"):
        read_case(TUBE, ["mesh.refine=999999999"])


@pytest.mark.parametrize(
    ("membership", "folder", "name", "none"),
    [
        ("0::/job/step\n", "", "memory.max", "max"),
        ("5:cpu:/other\n4:memory:/job/step\n", "memory", "memory.limit_in_bytes", str(2**63)),
    ],
)
def test_the_limit_of_an_enclosing_control_group_counts(tmp_path, membership, folder, name, none):
    (tmp_path / folder / "job/step").mkdir(parents=True)
    (tmp_path / folder / "job/step" / name).write_text(f"{none}\n")
    (tmp_path / folder / "job" / name).write_text("2000000000\n")
    assert min(size for _, size in cgroup_limits(membership, tmp_path)) == 2e9


@pytest.mark.parallel(3)
def test_ranks_on_one_machine_share_its_memory(monkeypatch):
    monkeypatch.setenv(OVERRIDE, "6")
    assert available_bytes(MPI.COMM_WORLD) == 6e9


def test_python_refuses_too_many_unknowns_too(monkeypatch):
    monkeypatch.setattr(hierarchy, "MAX_INDEX", 100)
    with pytest.raises(InputError, match="32-bit indices"):
        Problem(box(), TERNARY.mixture(), ends(RICH, LEAN))
