"""Newton's method, through SNES."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from petsc4py import PETSc

from dolfinx_osm.discretisation.system import System
from dolfinx_osm.parallel import collective
from dolfinx_osm.shells import Owner
from dolfinx_osm.solvers.method import Linearisation
from dolfinx_osm.solvers.options import defaults, own_errors

Reason: Any = PETSc.SNES.ConvergedReason
_ROUNDING = 1e-13  # of the first residual: below this, no step can improve the balance
_STALLED = 1e-11  # of the size of its terms: a residual that stops falling below this is only rounding
_OPTIONS = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "bt",
    "snes_stol": 0,
    "snes_atol": 1e-13,  # the drive is scaled to order one, so this is an equilibrium
    "snes_ksp_ew": True,
    # Version 3 does not oversolve the last step. A step costs several iterations, so the first is not loose.
    "snes_ksp_ew_version": 3,
    "snes_ksp_ew_rtol0": 1e-2,
    "snes_ksp_ew_rtolmax": 0.1,
    "snes_ksp_ew_gamma": 0.5,
    "snes_ksp_ew_alpha": 1.6,
    # From the right, as only then is an inexact step sure to lower the norm that the line search watches.
    "ksp_type": "fgmres",
    "ksp_max_it": 300,
}
_NO_SOLUTION = "the mesh may be too coarse, or the data may have no solution"
_CAUSES = {
    Reason.DIVERGED_MAX_IT: "it ran out of steps; raise solver.max_steps if the residual was still falling",
    Reason.DIVERGED_LINE_SEARCH: f"no step lowered the residual; {_NO_SOLUTION}",
    Reason.DIVERGED_LINEAR_SOLVE: f"a linear solve failed; {_NO_SOLUTION}",
}


@dataclass(frozen=True)
class Step:
    """One nonlinear step, as a monitor sees it. Step 0 is the start.

    Attributes:
        level: The degree and the mesh, in words.
        finest: False on the coarser levels that only supply a first guess.
        residual: Relative to that of the uniform guess; under Picard, the increment.
        krylov_steps: In this step.
    """

    level: str
    finest: bool
    step: int
    residual: float
    krylov_steps: int


@dataclass(frozen=True)
class Outcome:
    """The last iterate, in the system's order. `failure` says why it is no solution, if it is none."""

    x: np.ndarray
    steps: int
    krylov_steps: int
    failure: str | None


type Monitor = Callable[[Step], None]


def level_name(system: System) -> str:
    grid = system.layout.grid
    return f"degree {system.rung[1]}, {grid.comm.allreduce(grid.cells):,} cells"


def name_of(reason: int, reasons: type) -> str:
    return next(
        (name for name, value in vars(reasons).items() if name.isupper() and value == reason), str(reason)
    )


class Newton(Owner):
    """Stops when the residual is `snes_rtol` of the uniform guess's, and every species balances as well.

    Args:
        finest: Whether this solve is the answer. If not, the balance is not asked for.

    Attributes:
        iterate: Where the last run ended, even if its monitor raised.
    """

    name, measure = "Newton's method", "relative residual"
    overrides: ClassVar[dict[str, Any]] = {}

    def __init__(self, linear: Linearisation, prefix: str, options: Mapping[str, Any], finest: bool) -> None:
        super().__init__()
        self._linear, self._prefix, self._finest = linear, prefix, finest
        self._options = _OPTIONS | linear.options | self.overrides | dict(options)
        self._monitor: Monitor | None = None
        self._interruption: BaseException | None = None
        self._level, self._remark = level_name(linear.system), ""
        self.iterate = np.empty(0)
        self._reference = self._first = self._tolerance = self._progress = self._last = 0.0
        self._is_rounding = False

    def solve(self, start: np.ndarray | None, monitor: Monitor | None, remark: str = "") -> Outcome:
        """From `start`, or from the uniform guess. The remark follows the level's name. Collective."""
        with self.ready():
            if start is not None:
                self._reference = self.norm(self._linear.system.data.guess)
            return self.run(self._linear.system.data.guess if start is None else start, monitor, remark)

    @contextmanager
    def ready(self) -> Iterator[None]:
        """Keeps the SNES and its preconditioner for any number of runs."""
        try:
            with own_errors(), defaults(self._prefix, self._options):
                self._x, self._r = (self.own(vector) for vector in self._linear.operator.createVecs())
                self._snes = self._create(self._r)
                self._tolerance = self._snes.getTolerances()[0]
                yield
        finally:
            self.close()

    def norm(self, x: np.ndarray) -> float:
        """Of the residual in a state."""
        self._linear.residual(self._linear.from_system(x), self._r.array_w)
        return self._r.norm()

    def run(self, start: np.ndarray, monitor: Monitor | None, remark: str) -> Outcome:
        linear, snes, self._monitor, self._remark = self._linear, self._snes, monitor, remark
        self._x.array_w[:], self._is_rounding = linear.from_system(start), False
        self._start = self._x.norm()
        with own_errors(), np.errstate(all="ignore"):  # a NaN ends in a failure that says so
            snes.solve(None, self._x)
        self.iterate = np.array(linear.to_system(self._x.array_r))
        if self._interruption is not None:
            raise self._interruption
        counts = snes.getIterationNumber(), snes.getLinearSolveIterations()
        return Outcome(self.iterate, *counts, self._failure(snes))

    @property
    def was_interrupted(self) -> bool:
        """Whether the monitor raised, which it then did on every rank."""
        return self._interruption is not None

    @property
    def has_started(self) -> bool:
        """Whether the first residual was a number."""
        return self._first > 0

    def _create(self, r: PETSc.Vec) -> PETSc.SNES:
        linear = self._linear
        snes = self.own(PETSc.SNES().create(linear.system.comm))
        snes.setOptionsPrefix(self._prefix)
        snes.setFunction(lambda _, x, f: linear.residual(x.array_r, f.array_w), r)
        snes.setJacobian(lambda _, x, *__: linear.update(linear.to_system(x.array_r)), linear.operator)
        snes.setConvergenceTest(self._judge)
        linear.attach(snes.getKSP().getPC())
        snes.setFromOptions()
        if snes.getKSP().getType() == PETSc.KSP.Type.FGMRES:  # others need one preconditioner throughout
            snes.getKSP().setMonitor(lambda _, iteration, __: linear.adapt(iteration))
        return snes

    def _judge(self, snes: PETSc.SNES, step: int, norms: tuple[float, float, float]) -> int:
        norm, (_, absolute, _, limit) = norms[2], snes.getTolerances()
        self._progress, shortfall = self._measure(snes, step, norm)
        if not self._report(step, snes.getKSP().getIterationNumber() if step else 0):
            return Reason.DIVERGED_MAX_IT
        stalled = step > 0 and norm > self._last / 2
        self._last, self._is_rounding = norm, norm < _STALLED * self._size()
        if norm <= absolute or (stalled and self._is_rounding):
            return Reason.CONVERGED_FNORM_ABS
        if shortfall <= 1:
            return Reason.CONVERGED_FNORM_RELATIVE
        # Eisenstat-Walker reads how far there is to go from this tolerance, taken of the first norm.
        self._first = norm if step == 0 else self._first
        # A high degree soon has a smaller error than the solver leaves, so there the last step aims further.
        margin = 10 ** max(self._linear.system.rung[1] - 3, 0)
        snes.setTolerances(rtol=min(norm / (margin * shortfall * self._first), 0.5))
        return Reason.DIVERGED_MAX_IT if step >= limit else Reason.ITERATING

    def _size(self) -> float:
        """That of the residual's terms at the start, since an iterate that ran away would pass any test."""
        return self._start

    def _report(self, step: int, krylov_steps: int) -> bool:
        """Whether the monitor returned. What it raises waits until PETSc has stopped, and so can clean up."""
        try:
            with collective(self._linear.system.comm):
                if self._monitor is not None:
                    self._monitor(
                        Step(self._level + self._remark, self._finest, step, self._progress, krylov_steps)
                    )
        except BaseException as error:
            self._interruption = error
        return self._interruption is None

    def _measure(self, snes: PETSc.SNES, step: int, norm: float) -> tuple[float, float]:
        """The relative residual, and the factor by which it must still fall."""
        self._reference = self._reference or norm
        reference = self._reference
        if self._linear.system.model.pace is not None and (size := snes.getSolution().norm()):
            reference = min(reference, max(size, 1))  # a fast reaction would inflate it without limit
        relative = norm / reference if reference else 0.0
        if self._finest and _ROUNDING < relative <= self._tolerance:
            return relative, min(self._imbalance(snes) / self._tolerance, relative / _ROUNDING)
        return relative, relative / self._tolerance

    def _imbalance(self, snes: PETSc.SNES) -> float:
        x, r = (
            self._linear.to_system(vector.array_r) for vector in (snes.getSolution(), snes.getFunction()[0])
        )
        return self._linear.system.imbalance(x, r)

    def _failure(self, snes: PETSc.SNES) -> str | None:
        reason, steps = snes.getConvergedReason(), snes.getIterationNumber()
        if reason > 0 or (self._is_rounding and reason != Reason.DIVERGED_MAX_IT):
            return None
        if not np.isfinite(snes.getFunction()[0].norm()) and not steps:
            return (
                f"{self.name} could not start: its residual is NaN or infinite; check the range of the data"
            )
        cause = _CAUSES.get(reason, f"PETSc reports {name_of(reason, Reason)}")
        if reason == Reason.DIVERGED_LINEAR_SOLVE:
            cause += f" ({name_of(snes.getKSP().getConvergedReason(), PETSc.KSP.ConvergedReason)})"
        return (
            f"{self.name} did not converge: after {steps} step{'s' * (steps != 1)} the {self.measure} is "
            f"{self._progress:.2g}, against a tolerance of {self._tolerance:.2g}, and {cause}"
        )
