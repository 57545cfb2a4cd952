"""Any method's multigrid as the preconditioner of a system that has more than local terms."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from dolfinx_osm.discretisation.tangent import Tangent
from dolfinx_osm.hdiv import multigrid
from dolfinx_osm.shells import describe, logged, operator
from dolfinx_osm.solvers.method import Linearisation


class Bordered(Linearisation):
    """The operator is the exact Jacobian. Vectors are the inner method's, with the globals last on rank 0.

    With B the inner preconditioner, S the globals' columns and G, D the constraints' rows, the small block
    D - G B S is formed and solved exactly. That costs one application of B for each global and Newton step.
    """

    def __init__(self, inner: Linearisation) -> None:
        super().__init__(inner.system)
        self._inner, self._size = self.own(inner), inner.system.layout.size
        self._tangent = Tangent(self.system, inner.precision)
        self._count = len(self._tangent.columns)
        size, text = (
            self._size + self._count * (self.system.comm.rank == 0),
            f"Jacobian with {self._count} constraints",
        )
        self.operator = self.own(operator(self.system.comm, size, self._multiply, "Tangent", text))
        self.options = inner.options | {"ksp_type": "fgmres"}
        # The inner PC shares our prefix, and must be the one to read the type that its method asks for.
        self._inner_type = self.options.pop("pc_type", None)
        self._r, self._x = (self.own(vector) for vector in inner.operator.createVecs())
        self._pc = PETSc.PC()
        self._responses = np.zeros((self._count, self.system.size))  # B S
        self._block = np.eye(self._count)

    def attach(self, pc: PETSc.PC) -> None:
        self._pc.destroy()
        self._pc = self.own(PETSc.PC().create(self.system.comm))
        self._pc.setOptionsPrefix(pc.getOptionsPrefix())
        self._pc.setOperators(self._inner.operator)
        if self._inner_type is not None:
            self._pc.setType(self._inner_type)
        self._inner.attach(self._pc)
        self._pc.setFromOptions()
        multigrid.use(pc, _Preconditioner(self._precondition, self._pc))

    def update(self, x: np.ndarray) -> None:
        self._inner.update(x)
        with logged("Border"):
            self._tangent.update(x)
        self._pc.setUp()
        self._form_block()

    def adapt(self, iteration: int) -> bool:
        if changed := self._inner.adapt(iteration):
            self._form_block()
        return changed

    def _form_block(self) -> None:
        for i, column in enumerate(self._tangent.columns):
            self._responses[i] = self._inner_solve(self._inner.equations(column[: self._size]))
            self._block[:, i] = column[self._size :] - self._tangent.constraints(self._responses[i])

    def follow(self, x: np.ndarray) -> None:
        self._inner.follow(x)

    def equations(self, r: np.ndarray) -> np.ndarray:
        return self._joined(self._inner.equations(r[: self._size]), r[self._size :])

    def to_system(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([self._inner.to_system(x[: self._size]), self._globals(x)])

    def from_system(self, x: np.ndarray) -> np.ndarray:
        return self._joined(self._inner.from_system(x[: self._size]), x[self._size :])

    def _joined(self, local: np.ndarray, shared: np.ndarray) -> np.ndarray:
        return np.concatenate([local, shared]) if self.system.comm.rank == 0 else local

    def _globals(self, x: np.ndarray) -> np.ndarray:
        return self.system.comm.bcast(x[self._size :]) if self._count else np.empty(0)

    def _multiply(self, x: np.ndarray, y: np.ndarray) -> None:
        self._tangent.apply(self.to_system(x), product := np.empty(self.system.size))
        y[:] = self.equations(product)

    def _inner_solve(self, r: np.ndarray) -> np.ndarray:
        """In the system's order, with the globals at zero."""
        self._r.array_w[:] = r
        self._pc.apply(self._r, self._x)
        return np.concatenate([self._inner.to_system(self._x.array_r), np.zeros(self._count)])

    def _precondition(self, r: np.ndarray, x: np.ndarray) -> None:
        step = self._inner_solve(r[: self._size])
        if self._count:
            try:
                shifts = np.linalg.solve(self._block, self._globals(r) - self._tangent.constraints(step))
            except np.linalg.LinAlgError:  # constraints that fix nothing; the Krylov method reports the NaN
                shifts = np.full(self._count, np.nan)
            step -= shifts @ self._responses
            step[self._size :] = shifts
        x[:] = self.from_system(step)


class _Preconditioner:
    def __init__(self, action: Callable[[np.ndarray, np.ndarray], None], inner: PETSc.PC) -> None:
        self._action, self._inner = action, inner

    def apply(self, _: PETSc.PC, r: PETSc.Vec, x: PETSc.Vec) -> None:
        self._action(r.array_r, x.array_w)

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        describe(viewer, "an exact solve of the constraints' block, around this")
        self._inner.view(viewer)


def bordered(inner: Linearisation) -> Linearisation:
    """The method as it is, if that is exact."""
    return inner if inner.system.is_plain else Bordered(inner)
