"""Finds the times at which a distribution function is not smooth, where a mesh needs an edge."""

import numpy as np

from manyserver.model.distributions import Distribution
from manyserver.model.validate import Floats

_HEAVY_ATOM = 0.03  # the probability above which an atom gets an edge of its own


def atom_probabilities(dist: Distribution, atoms: Floats) -> Floats:
    """P(X = x) at each x in ``atoms``."""
    return dist.survival(np.nextafter(atoms, 0)) - dist.survival(atoms)


def main_breakpoints(dist: Distribution) -> list[float]:
    """The ends of the support, of which the upper may be infinite, and the heavy atoms."""
    atoms = dist.point_masses
    return [*dist.support, *atoms[atom_probabilities(dist, atoms) > _HEAVY_ATOM]]
