import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from manyserver.numerics.markov_chain import MarkovChain


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.integers(1, 30), st.floats(0.1, 10), st.floats(0.01, 100))
def test_independent_switches_are_binomial(size, rate, time):
    chain = MarkovChain(
        {(0,): 1.0}, lambda s: [((s[0] + 1,), rate * (size - s[0])), ((s[0] - 1,), s[0])]
    )
    share = rate / (1 + rate) * -np.expm1(-(1 + rate) * time)
    expected = stats.binom.pmf(chain.states[:, 0], size, share)
    assert chain.dist(time) == pytest.approx(expected, abs=2e-4)


def test_an_alternating_process_has_the_variances_of_renewal_theory():
    up, down = 2.0, 3.0
    chain = MarkovChain({(0,): 1.0}, lambda s: [((1 - s[0],), down if s[0] else up), (s, 7.0)])
    rewards = np.outer(chain.states[:, 0], [1, 0, 0])
    jumps = np.column_stack(
        [0 * chain.source, chain.source > chain.target, chain.source == chain.target]
    )
    cycles = (up**-2 + down**-2) / (1 / up + 1 / down) ** 3
    assert np.diag(chain.asymptotic_covariance(rewards, jumps)) == pytest.approx(
        [2 * up * down / (up + down) ** 3, cycles, 7]
    )
