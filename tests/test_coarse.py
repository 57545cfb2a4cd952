"""The algebraic coarse solves, which a large mesh without a hierarchy gets, against the direct one."""

from itertools import count

import numpy as np
import pytest
from cases import LEAN, RICH, ROOT, TERNARY, box, crooked_box, distance, ends, flows, fractions, with_regions
from dolfinx import mesh
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import dolfinx_osm as osm
from dolfinx_osm.case import read_case
from dolfinx_osm.solvers.star import aggregation, escalation
from dolfinx_osm.solvers.star.nodal import NodalCorrection

ALGEBRAIC = {"coarse_direct_limit": 0}
OPEN = {"left": osm.Boundary(RICH), "top": osm.Boundary(LEAN)}
SHORT = 1e-4 / 83.3e-6  # seconds: D dt / L^2 = 1e-4
PORES = osm.Porous(porosity=0.01, tortuosity=10, pore_diameter=1e-6, viscosity=1.8e-5)
CASES = {
    "plain": (OPEN, {}),
    "mixed": (OPEN | {"right": osm.Boundary({"H2": 0.3}, {"N2": 1e-4, "CO2": 0})}, {}),
    "dusty": (OPEN, {"regions": {"1": osm.Region(porous=PORES)}}),
    "short step": (
        {},
        {
            "regions": {
                name: osm.Region(initial=osm.Initial(x)) for name, x in zip("01", (RICH, LEAN), strict=True)
            },
            "time": osm.Time(SHORT, step=SHORT),
        },
    ),
}


@pytest.mark.parallel(1, 2)
@pytest.mark.filterwarnings("ignore:.*the mole fraction")
def test_it_gives_the_direct_answer_in_few_iterations():
    for counts, names in (((24, 24), CASES), ((8, 7, 7), ["dusty"])):
        domain = with_regions(counts, [1] * len(counts), [0.5], refine=0)
        point = [0.51, *[0.6] * (len(counts) - 1)]
        for name in names:
            boundaries, options = CASES[name]
            direct, found = (
                osm.Problem(domain, TERNARY.mixture(), boundaries, 1, petsc_options=petsc, **options).solve()
                for petsc in ({}, ALGEBRAIC)
            )
            assert distance(fractions(found, *point), fractions(direct, *point)) < 1e-6, name
            assert direct.krylov_steps < found.krylov_steps <= 10 * found.newton_steps, name


@pytest.mark.parallel(1, 2)
@pytest.mark.filterwarnings("ignore:.*the mole fraction")
def test_so_does_the_hybridised_system_under_multigrid(monkeypatch):
    monkeypatch.setattr(escalation, "_PATIENCE", 0)
    domain = with_regions((24, 24), [1, 1], [0.5], refine=0)
    for name, (boundaries, options) in CASES.items():
        direct, found = (
            osm.Problem(domain, TERNARY.mixture(), boundaries, 1, petsc_options=petsc, **options).solve()
            for petsc in ({}, ALGEBRAIC)
        )
        assert distance(fractions(found, 0.51, 0.6), fractions(direct, 0.51, 0.6)) < 1e-6, name
        assert found.krylov_steps <= direct.krylov_steps + 2 * found.newton_steps, name


@pytest.mark.parametrize("patience", [30, 0])
@pytest.mark.parametrize(("demo", "size"), [("hull_cell", "0.25 mm"), ("mixer_2d", "0.2 mm")])
def test_they_serve_electrodes_and_convection(demo, size, patience, monkeypatch):
    monkeypatch.setattr(escalation, "_PATIENCE", patience)
    settings = ["mesh.refine=0", f"mesh.size={size}", "solver.degree=1", "solver.petsc.coarse_direct_limit=0"]
    solution = read_case(ROOT / "demos" / f"{demo}.toml", settings).problem.solve()
    assert (2 if patience else 0) < solution.krylov_steps / solution.newton_steps <= 10


def beside_direct(domain, boundaries, degree=1, petsc=ALGEBRAIC, **options):
    """The solution with these options, once it is seen to be that of method `direct`."""
    found, direct = (
        osm.Problem(domain, TERNARY.mixture(), boundaries, degree, **options, **solver).solve()
        for solver in ({"petsc_options": petsc}, {"method": "direct"})
    )
    assert distance(flows(found, "left"), flows(direct, "left")) < 1e-6
    return found


@pytest.mark.parallel(1, 2)
def test_films_cost_no_iterations_however_weak():
    for coefficient in (1e-4, 1e-7):
        sides = {
            name: osm.Boundary(x, mass_transfer=coefficient) for name, x in (("left", RICH), ("top", LEAN))
        }
        found = beside_direct(box((40, 40), refine=0), sides)
        assert found.krylov_steps <= 8 * found.newton_steps


@pytest.mark.parametrize(
    ("counts", "lengths", "degree"),
    [
        ((30, 30), (1, 0.05), 1),
        ((20, 20), (1, 1e-3), 1),
        ((20, 20), (1, 0.01), 2),
        ((6, 6, 6), (1, 1, 0.01), 1),
    ],
)
def test_stretched_cells_get_a_stronger_solver_after_one_slow_solve(counts, lengths, degree):
    found = beside_direct(box(counts, lengths, refine=0), ends(RICH, LEAN), degree)
    assert found.krylov_steps <= 30 + 3 * found.newton_steps


@pytest.mark.parallel(1, 2)
def test_so_do_refined_ones():
    for sides in (ends(RICH, LEAN), ends(RICH, LEAN) | {"left": osm.Boundary(RICH, mass_transfer=1e-3)}):
        found = beside_direct(box((6, 6), (1, 1e-3), refine=2), sides, petsc={}, start="uniform")
        assert found.krylov_steps <= 90 + 5 * found.newton_steps


def test_so_do_those_of_a_closed_vessel():
    closed = CASES["short step"][1] | {"time": osm.Time(1e3, step=1e3)}
    domain = with_regions((24, 24), [1, 0.01], [0.5], refine=0)
    found, direct = (
        osm.Problem(domain, TERNARY.mixture(), {}, 1, petsc_options=petsc, **closed).solve()
        for petsc in (ALGEBRAIC, {})
    )
    assert distance(fractions(found, 0.1, 0.003), fractions(direct, 0.1, 0.003)) < 1e-6
    assert found.krylov_steps <= 30 + 8 * found.newton_steps


def test_a_stalled_iteration_gives_way_to_mumps_or_else_warns(monkeypatch):
    domain, crippled = box((30, 30), (1, 0.05), refine=0), {"coarse_ksp_max_it": 1}
    found = beside_direct(domain, OPEN, petsc=crippled | {"coarse_direct_limit": 1000})
    assert found.krylov_steps <= 32 + 2 * found.newton_steps
    monkeypatch.setattr(escalation, "_PATIENCE", 2)
    with pytest.warns(UserWarning, match="coarse_direct_limit: .* set this to 13680"):
        beside_direct(box((30, 30), refine=0), OPEN, petsc=crippled | ALGEBRAIC)


@pytest.mark.parallel(3)
@pytest.mark.parametrize("patience", [30, 0])
def test_a_rank_may_have_no_cell(patience, monkeypatch):
    monkeypatch.setattr(escalation, "_PATIENCE", patience)
    domain = box((1, 1), refine=0)
    direct, found = (
        osm.Problem(domain, TERNARY.mixture(), OPEN, 1, petsc_options=petsc).solve()
        for petsc in ({}, ALGEBRAIC)
    )
    assert distance(flows(found, "left"), flows(direct, "left")) < 1e-6


@pytest.mark.parallel(2)
def test_ghost_cells_change_nothing(monkeypatch):
    domain = crooked_box((14, 14), refine=0, ghost_mode=mesh.GhostMode.shared_facet)
    sides = OPEN | {"right": osm.Boundary(LEAN, mass_transfer=1e-4)}
    for petsc, patience in (({}, 30), (ALGEBRAIC, 30), (ALGEBRAIC, 0)):
        monkeypatch.setattr(escalation, "_PATIENCE", patience)
        found = beside_direct(domain, sides, petsc=petsc)
        assert found.krylov_steps <= 8 * found.newton_steps


@pytest.mark.parallel(2)
def test_the_coarsest_level_may_be_gathered_onto_fewer_ranks():
    domain = box((24, 24), refine=0)
    for petsc in ({}, ALGEBRAIC):
        spread, gathered = (
            osm.Problem(domain, TERNARY.mixture(), OPEN, 1, petsc_options=petsc | more).solve()
            for more in ({}, {"coarse_ranks": 1})
        )
        assert gathered.krylov_steps == spread.krylov_steps
        assert distance(flows(gathered, "left"), flows(spread, "left")) < 1e-7


@pytest.mark.parallel(1, 2)
def test_a_failed_set_up_costs_one_attempt(monkeypatch):
    """One rank's matrix is spoilt once. Continuation then starts afresh."""
    domain, fill = box((24, 24), refine=0), NodalCorrection._fill
    expected = flows(osm.Problem(domain, TERNARY.mixture(), OPEN, 1).solve(), "left")
    for factor in (np.nan, 0.0):
        calls = count()

        def spoilt(self, matrix, blocks, factor=factor, calls=calls):
            hit = blocks.shape[1] > 1 and next(calls) == 0 and (factor == 0 or domain.comm.rank == 0)
            fill(self, matrix, blocks * (factor if hit else 1))

        monkeypatch.setattr(NodalCorrection, "_fill", spoilt)
        solution = osm.Problem(domain, TERNARY.mixture(), OPEN, 1, petsc_options=ALGEBRAIC).solve()
        assert distance(flows(solution, "left"), expected) < 1e-6


@given(st.integers(0, 2**32 - 1))
def test_truncated_interpolation_keeps_constants_and_every_aggregate(seed):
    rng = np.random.default_rng(seed)
    weights = sparse.csr_array(rng.uniform(-0.2, 1, (12, 6)) * 10.0 ** rng.integers(-4, 1, 6))
    members = sparse.csr_array(np.eye(7, 6)[np.arange(12) % 7])  # one row is in no aggregate
    found = aggregation._truncated(weights.copy(), members)
    assert found.sum(axis=1) == pytest.approx(weights.sum(axis=1), abs=1e-14)
    assert np.all(abs(found).sum(axis=0) > 0)
