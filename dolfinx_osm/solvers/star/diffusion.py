"""One plain diffusion that stands for all the species, where only sizes matter."""

import numpy as np

from dolfinx_osm.discretisation.jacobian import Jacobian
from dolfinx_osm.solvers.star.factors import inverses

FAINT = 1e-8  # added to the diagonal, against it, so that a closed domain's matrix is regular


def barycentric_slopes(jacobians: np.ndarray) -> np.ndarray:
    """[cell, axis, corner]: the gradients of the barycentric coordinates, from the cells' maps."""
    dim = jacobians.shape[1]
    return inverses(jacobians.swapaxes(1, 2), float) @ np.hstack([-np.ones((dim, 1)), np.eye(dim)])


def own_resistance(slopes: np.ndarray, volumes: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Of each cell to a flow through one side, in units of W: its volume over that side's area squared."""
    across = slopes[np.arange(len(sides)), :, sides]
    return 1 / (slopes.shape[1] ** 2 * volumes * np.sum(across**2, axis=1))


def mean_mobility(jacobian: Jacobian) -> np.ndarray:
    """[cell]: one over the species' mean resistance."""
    return 1 / abs(np.einsum("cii->ci", jacobian.terms.resistance(jacobian.means))).mean(axis=1)


def is_held(jacobian: Jacobian) -> np.ndarray:
    """[facet]: whether every potential is given on it, behind no resistance. Collective."""
    grid = jacobian.layout.grid
    held = grid.exterior & ~jacobian.closure.fixed().any(axis=1)
    if jacobian.resistance is not None:
        held &= ~grid.halo.extended(jacobian.resistance.any(axis=1))
    return held
