"""The V-cycle of method `star`, and its first guess from coarser levels."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from petsc4py import PETSc

from dolfinx_osm.discretisation.closure import Closure
from dolfinx_osm.discretisation.discretise import coarsened
from dolfinx_osm.discretisation.hierarchy import Hierarchy, Rung
from dolfinx_osm.discretisation.jacobian import Jacobian
from dolfinx_osm.discretisation.system import System, closure
from dolfinx_osm.discretisation.transfer import Transfer
from dolfinx_osm.hdiv import multigrid
from dolfinx_osm.kernels import INSTRUCTION_SET
from dolfinx_osm.shells import Owner, logged, operator, shell
from dolfinx_osm.solvers.bordered import bordered
from dolfinx_osm.solvers.method import Linearisation
from dolfinx_osm.solvers.newton import Monitor, Newton
from dolfinx_osm.solvers.options import PREFIX
from dolfinx_osm.solvers.star.escalation import Escalation
from dolfinx_osm.solvers.star.smoother import StarSmoother

_NESTED = {"snes_rtol": 1e-2, "snes_max_it": 10}


def rungs(hierarchy: Hierarchy) -> list[Rung]:
    """Coarsest first: every mesh at degree one, then the finest at the full degree."""
    finest, degree = hierarchy.top
    return [(level, 1) for level in range(finest + 1)] + [hierarchy.top] * (degree > 1)


class _Prolongation:
    def __init__(self, transfer: Transfer, coarse: Closure) -> None:
        self._transfer, self._coarse = transfer, coarse

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.zeroEntries()
        self.multAdd(matrix, x, y, y)

    def multAdd(self, _: PETSc.Mat, x: PETSc.Vec, v: PETSc.Vec, y: PETSc.Vec) -> None:
        with logged("Transfer"):
            if v != y:
                v.copy(y)
            self._transfer.add_prolonged(x.array_r, y.array_w)

    def multTranspose(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        with logged("Transfer"):
            self._transfer.restrict(x.array_r, y.array_w)
            self._coarse.close(y.array_w)


class StarCycle(Linearisation):
    """Multigrid below a system's rung. Coarser operators take cell means of the pointwise Jacobian."""

    def __init__(
        self,
        system: System,
        closures: Sequence[Closure],
        smoothers: Sequence[StarSmoother | Escalation],
        precision: type,
    ) -> None:
        super().__init__(system)
        self.precision = precision
        hierarchy, below = system.hierarchy, rungs(system.hierarchy)[: len(closures)]
        self.options, self._smoothers = multigrid.one_step(), smoothers
        self._transfers = [hierarchy.transfer(fine, coarse) for coarse, fine in pairwise(below)]
        self._jacobians = [
            Jacobian(
                hierarchy.layout(rung), closed, system.terms, self.precision, uniform=rung != system.rung
            )
            for rung, closed in zip(below, closures, strict=True)
        ]
        self._levels = [
            multigrid.Level(self._operator(J), pc) for J, pc in zip(self._jacobians, smoothers, strict=True)
        ]
        for i, transfer in enumerate(self._transfers):
            matrix = shell(
                system.comm, transfer.fine.size, transfer.coarse.size, _Prolongation(transfer, closures[i])
            )
            self._levels[i + 1] = replace(self._levels[i + 1], prolongation=self.own(matrix))
        self.operator = self._levels[-1].operator

    def attach(self, pc: PETSc.PC) -> None:
        multigrid.install(pc, self._levels)

    def update(self, x: np.ndarray) -> None:
        with logged("Linearise"):
            self.system.linearise(x, self._jacobians[-1])
            for i, transfer in reversed(list(enumerate(self._transfers))):
                self._jacobians[i].set_means(transfer.average(self._jacobians[i + 1].means))
                if (resistance := self._jacobians[i + 1].resistance) is not None:
                    self._jacobians[i].set_resistance(transfer.resistance(resistance))
        for i, (smoother, jacobian) in enumerate(zip(self._smoothers, self._jacobians, strict=True)):
            with logged("Weights" if i else "CoarseSetUp"):
                smoother.update(jacobian)

    def adapt(self, iteration: int) -> bool:
        top = self.system.layout.grid
        changed = [
            solver.adapt(jacobian, iteration, is_finest=jacobian.layout.grid is top)
            for solver, jacobian in zip(self._smoothers, self._jacobians, strict=True)
            if isinstance(solver, Escalation)
        ]
        return any(changed)

    def _operator(self, jacobian: Jacobian) -> PETSc.Mat:
        layout = jacobian.layout
        text = f"matrix-free Jacobian at degree {layout.element.degree}, {INSTRUCTION_SET} kernels"
        return self.own(operator(self.system.comm, layout.size, jacobian.apply, "Operator", text))


type Smoothers = dict[Rung, StarSmoother]


class Star(Owner):
    """What outlives a Newton solve: the factorised stars of every level.

    Args:
        kept: Smoothers from earlier solves, to which new ones are added. They hold no PETSc object.
    """

    def __init__(self, system: System, kept: Smoothers) -> None:
        super().__init__()
        hierarchy, self._rungs = system.hierarchy, rungs(system.hierarchy)
        self._closures = [
            *(closure(hierarchy, rung, system.model) for rung in self._rungs[:-1]),
            system.closure,
        ]

        def smoother(place: int) -> StarSmoother:
            rung, traits = (
                self._rungs[place],
                (self._closures[place], system.has_resistance, system.formulas.is_layered),
            )
            if rung not in kept or not kept[rung].suits(*traits):
                with logged("StarSetUp"):
                    kept[rung] = StarSmoother(hierarchy.layout(rung), *traits)
            return kept[rung]

        self._smoothers: list[StarSmoother | Escalation] = [
            self.own(Escalation(hierarchy.layout(rung), self._closures[place], partial(smoother, place)))
            if rung[1] == 1
            else smoother(place)
            for place, rung in enumerate(self._rungs)
        ]

    def linearisation(self, system: System, stiff: bool = False) -> Linearisation:
        count, precision = (
            self._rungs.index(system.rung) + 1,
            np.float64 if stiff or system.model.stiff else np.float32,
        )
        return bordered(StarCycle(system, self._closures[:count], self._smoothers[:count], precision))

    def first_guess(self, system: System, monitor: Monitor | None) -> np.ndarray | None:
        """The solution on the next coarser rung, itself found so, or None if there is none."""
        place = self._rungs.index(system.rung)
        coarse = coarsened(system, self._rungs[place - 1]) if place else None
        if coarse is None:
            return None
        start = self.first_guess(coarse, monitor)
        linear = self.linearisation(coarse)
        try:
            outcome = Newton(linear, f"{PREFIX}nested_", _NESTED, finest=False).solve(start, monitor)
        finally:
            linear.close()
        if outcome.failure:  # a mesh can be too coarse to have a solution
            return None
        x = np.concatenate([np.zeros(system.layout.size), outcome.x[coarse.layout.size :]])
        system.hierarchy.transfer(system.rung, coarse.rung).add_prolonged(outcome.x, x)
        system.closure.copy_fixed(system.data.guess, x)
        return x
