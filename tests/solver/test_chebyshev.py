import numpy as np
import pytest
from numpy.polynomial import chebyshev as reference
from numpy.testing import assert_allclose

from graded_cli.numerics import chebyshev


@pytest.mark.parametrize("count", [1, 2, 7, 48])
def test_a_polynomial_is_recovered_between_the_nodes_on_them_and_at_the_ends(count):
    coefficients, nodes = np.random.default_rng(count).normal(size=count), chebyshev.nodes(count)
    values, x = reference.chebval(nodes, coefficients), np.r_[np.linspace(-1, 1, 21), nodes]
    assert_allclose(chebyshev.to_coefficients(count) @ values, coefficients, atol=1e-12)
    between = chebyshev.weights(5 + 2 * x, 5 + 2 * nodes) @ values
    assert_allclose(between, reference.chebval(x, coefficients), atol=1e-11)
