"""The waiting-time and queue-length distributions of GI/D/N, by inverting transforms.

The wait's cdf has kinks at whole service times, which spoil a plain inversion. But no step of the
walk exceeds 1, so W > x exactly when S_m + W′ > x, where S_m is the sum of the first m = ⌊x⌋ + 1
steps and W′ is a copy of W. (For Poisson arrivals this is the formula of Franx, 2001.) Hence

    P(W > x) = (1/2πi) ∫ E e^(sW) · φ(s)^m · e^(−sx) ds/s,

and now the integrand decays to the left, like e^((m − x)s). With Poisson arrivals, P(Q > n) is the
same integral with m = (n + 1)/N and x = m − 1.

A contour rises from the point of the real axis where the integrand is nearly smallest, which keeps
small probabilities accurate, and turns left once it can clear the singularities of φ. Nearby
arguments share a contour. In the far tail, only the pole at the decay rate matters.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from manyserver.exact_methods.constant_service.wiener_hopf import WienerHopf
from manyserver.model.validate import Floats
from manyserver.numerics.panels import Array
from manyserver.numerics.special import gauss_legendre

_NEGLIGIBLE = -38.0  # a term below e⁻³⁸ of another is lost in rounding
_UNDERFLOW = -720.0
_CHUNK = 512


class _Contour(NamedTuple):
    """The integrand is weights·exp(m·per_step + (m·on_ray − x)·nodes).

    Along the ray, eˢ is kept apart from the rest of φ, as m − x may be tiny where s is huge.
    """

    nodes: Array
    weights: Array
    per_step: Array
    on_ray: Floats


class Inversion:
    """Evaluates the integrals above for one queue. ``decay_rate`` is the γ > 0 with φ(γ) = 1."""

    def __init__(self, walk: WienerHopf) -> None:
        self._walk, self._step = walk, walk.step
        step, saddle = walk.step, walk.saddle
        self.decay_rate = rate = step.root(2 * saddle, 0).real
        slope, curvature = step.slope(rate), step.curvature(rate)
        self._log_residue = walk.log_ladder_factor(np.array([rate + 0j]))[0].real
        self._log_residue -= math.log(rate * slope)
        guess = rate + 4j * math.pi / (slope + cmath.sqrt(slope**2 + 4j * math.pi * curvature))
        distance = step.root(guess, 1).real - rate  # to the next pole
        # From here on the next pole's term is below e⁻³⁰ of the first one's.
        self._asymptotic_from = 30 / distance if distance > 0 else math.inf

        # The contours' vertices are about two standard deviations apart, then approach the pole.
        depth = min(-float(step.log_transform(saddle)), -_UNDERFLOW)
        count = math.ceil(math.sqrt(depth))
        distances = list((rate - saddle) * np.arange(count, 0, -1) / count)
        while distances[-1] * min(self._asymptotic_from, -_UNDERFLOW / rate) > 4:
            distances.append(distances[-1] / 4)
        self._vertices = rate - np.array(distances)
        self._vertex_steps = step.log_transform(self._vertices)
        self._vertex_poles = -np.log(distances)
        self._contours: dict[tuple[float, int], _Contour] = {}

    def wait_tail(self, x: float) -> float:
        """P(W > x), with x in service times."""
        if x >= self._asymptotic_from or x * self.decay_rate > -_UNDERFLOW:
            return math.exp(self._log_residue - self.decay_rate * x)
        steps, level = np.array([math.floor(x) + 1.0]), np.array([x])
        octave = math.frexp(max(x, 0.5))[1]
        vertex = float(self._best_vertex(steps, level)[0])
        return float(self._integrals(vertex, octave, steps, level, True)[0])

    def count_distribution(self, n: Floats, tail: bool) -> Floats:
        """P(Q > n) if ``tail``, and otherwise P(Q = n), when arrivals are Poisson."""
        servers, load = self._step.shape, self._step.rate
        steps, level = (n + 1) / servers, (n + 1 - servers) / servers
        # Below N the saddle point is that of a Poisson count, kept clear of the pole at 0.
        root = np.maximum(np.round(np.sqrt(n + 1)), 1)
        vertices = root**2 - load
        vertices = np.minimum(np.where(abs(vertices) < root / 2, root, vertices), self._walk.saddle)
        vertices[level >= 0] = self._best_vertex(steps[level >= 0], level[level >= 0])

        asymptotic = level >= self._asymptotic_from
        result = np.where(tail & (vertices < 0), 1.0, 0.0)  # left of 0, the integral is −P(Q ≤ n)
        result[asymptotic] = np.exp(self._log_residue - self.decay_rate * level[asymptotic])
        result[asymptotic] *= 1 if tail else self.decay_rate / load
        size = steps * self._step.log_transform(vertices) - level * vertices
        wanted = np.flatnonzero(~asymptotic & (size > _UNDERFLOW))
        octaves = np.frexp(steps)[1]
        keys = vertices[wanted] + 1j * octaves[wanted]
        for key in np.unique(keys):
            group = wanted[keys == key]
            for rows in np.array_split(group, math.ceil(group.size / _CHUNK)):
                values = self._integrals(key.real, int(key.imag), steps[rows], level[rows], tail)
                result[rows] += values if tail else values / load
        return result

    def _best_vertex(self, steps: Floats, level: Floats) -> Floats:
        size = np.outer(steps, self._vertex_steps) - np.outer(level, self._vertices)
        return self._vertices[np.argmin(size + self._vertex_poles, axis=1)]

    def _integrals(
        self, vertex: float, octave: int, steps: Floats, level: Floats, tail: bool
    ) -> Floats:
        """Evaluate the integral for each m and x. Without ``tail``'s 1/s it is R·P(Q = n)."""
        if (vertex, octave) not in self._contours:
            self._contours[vertex, octave] = self._contour(vertex, octave)
        nodes, weights, per_step, on_ray = self._contours[vertex, octave]
        weights = weights / nodes if tail else weights
        m, x = steps[:, None], level[:, None]
        return (np.exp(m * per_step + (m * on_ray - x) * nodes) @ weights).imag

    def _contour(self, vertex: float, octave: int) -> _Contour:
        """Build the upper half of a contour for 2^(octave − 1) ≤ m ≤ 2^octave, |x| ≤ max(m, 1)."""
        step, most = self._step, 2.0**octave
        fewest = most / 2
        width = 1 / math.sqrt(most * step.curvature(vertex))
        clearance = min(abs(vertex), self.decay_rate - vertex, step.rate + vertex, 2 * width)
        # A contour is used for the x whose saddle points lie near its vertex, or beyond the pole.
        largest_x = min(max(most, 1), self._asymptotic_from)
        if vertex < self._vertices[-1]:
            beyond = self._vertices[np.searchsorted(self._vertices, vertex, side="right")]
            near = max(abs(step.slope(vertex)), step.slope(self.decay_rate))
            largest_x = min(largest_x, most * near + 2 / (self.decay_rate - beyond))

        top, corner = step.log_arrivals(vertex), step.rate + vertex
        heights, fall = [0.0], 0.0
        while heights[-1] < corner and fewest * fall > _NEGLIGIBLE:
            s = complex(vertex, heights[-1])
            slope = abs(step.slope(s))
            length = min(heights[-1] + clearance, 12 / (most * slope + largest_x))
            if vertex >= self._walk.saddle:  # stay clear of the complex roots of φ = 1
                log_size = max(float(step.log_transform(s).real), _NEGLIGIBLE)
                length = min(length, 2 * math.expm1(-log_size) / max(slope, 1e-300))
            heights.append(heights[-1] + length)
            fall = step.log_arrivals(complex(vertex, heights[-1])).real - top
        edges = vertex + 1j * np.array(heights)
        if fewest * fall > _NEGLIGIBLE:
            # m − x can be as small as 1e-16, so the ray goes on until the arrivals' factor is 0.
            along = heights[-1] * (1.4 ** np.arange(1, math.log(1e18 / heights[-1], 1.4)) - 1)
            ray = edges[-1] + along * cmath.exp(0.75j * math.pi)
            alive = fewest * (step.log_arrivals(ray).real - top) > _NEGLIGIBLE
            edges = np.concatenate([edges, ray[: np.count_nonzero(alive) + 1]])

        nodes, weights = gauss_legendre(edges[:-1], edges[1:])
        on_ray = nodes.imag > heights[-1]
        per_step = np.where(on_ray, step.log_arrivals(nodes), step.log_transform(nodes))
        weights = weights * np.exp(self._walk.log_transform(nodes)) / math.pi
        return _Contour(nodes, weights, per_step, on_ray.astype(float))
