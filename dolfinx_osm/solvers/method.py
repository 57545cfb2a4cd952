"""What a nonlinear iteration needs from a linear solver."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from petsc4py import PETSc

from dolfinx_osm.discretisation.system import System
from dolfinx_osm.shells import Owner, logged


class Linearisation(Owner, ABC):
    """A system's Jacobian and its preconditioner. Its vectors may be ordered in its own way.

    Attributes:
        operator: The Jacobian at the state last given to `update`.
        options: Its defaults for the SNES and all below it.
        precision: That in which it holds the pointwise Jacobian.
    """

    operator: PETSc.Mat
    options: dict[str, Any]
    precision: Any = np.float64

    def __init__(self, system: System) -> None:
        super().__init__()
        self.system = system

    @abstractmethod
    def attach(self, pc: PETSc.PC) -> None:
        """Make `pc` the preconditioner."""

    @abstractmethod
    def update(self, x: np.ndarray) -> None:
        """Linearise about a state in the system's order."""

    def adapt(self, iteration: int) -> bool:
        """Called after each Krylov iteration. Whether the preconditioner has changed."""
        return False

    def residual(self, x: np.ndarray, r: np.ndarray) -> None:
        """The residual that goes with `operator`, with both vectors in the operator's order."""
        state, plain = self.to_system(x), np.empty(self.system.size)
        with logged("Residual"):
            self.system.residual(state, plain)
        self.follow(state)
        r[:] = self.equations(plain)

    def follow(self, x: np.ndarray) -> None:
        """Bring up to date whatever in `equations` depends on the state."""

    def equations(self, r: np.ndarray) -> np.ndarray:
        """From the system's equations to the operator's."""
        return self.from_system(r)

    def to_system(self, x: np.ndarray) -> np.ndarray:
        return x

    def from_system(self, x: np.ndarray) -> np.ndarray:
        return x
