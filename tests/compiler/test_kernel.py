import math

import numpy as np
import pytest

from ltcar_env.compiler.derivatives import hessian, jacobian
from ltcar_env.compiler.expression import atan, cos, log, maximum, sin, sqrt, symbols
from ltcar_env.compiler.flow import repeat
from ltcar_env.compiler.kernel import reverse_kernel, serial_kernel, simd_kernel
from ltcar_env.compiler.linear_algebra import congruence


def test_polynomials_match_the_c_library_and_give_the_same_bits_at_every_width():
    def trigonometry(k, given, out):
        y, x = given[k][:2]
        out[k] = [sin(y), cos(y), atan(y), atan(y, x), atan(x)]

    rng = np.random.default_rng(0)
    given = np.abs(rng.normal(size=(20_001, 2))) * 10.0 ** rng.uniform(-8, 4, (20_001, 2))
    given[::2, 0] *= -1
    one, many = np.empty((2, len(given), 5))
    serial_kernel(trigonometry)(0, len(given), given, one)
    simd_kernel(trigonometry)(0, len(given), given, many)
    y, x = given.T
    truth = np.column_stack([np.sin(y), np.cos(y), np.arctan(y), np.arctan2(y, x), np.arctan(x)])
    assert np.abs(one - truth).max() < 5e-16
    assert np.array_equal(one, many)


def awkward(x, y, z):
    shared = sin(x * y) / (2.0 + cos(z))
    return (
        atan(shared, 1.0 + z * z) * sqrt(1.0 + x * x) + log(2.0 + shared) * maximum(y, 0.1) - abs(z) * shared
    )


def test_derivatives_of_every_operation_match_finite_differences():
    def differentiate(k, point, out):
        value = awkward(*point[:3])
        out.write([*jacobian([value], point[:3]).flat, *hessian(value, point[:3]).flat])

    point, out, h = np.array([0.7, 1.3, -0.4]), np.empty(12), 1e-4
    serial_kernel(differentiate)(0, 1, point, out)

    def gradient(at):
        return np.array([(awkward(*(at + d)) - awkward(*(at - d))) / (2 * h) for d in h * np.eye(3)])

    curvature = [(gradient(point + d) - gradient(point - d)) / (2 * h) for d in h * np.eye(3)]
    assert out[:3] == pytest.approx(gradient(point), abs=1e-6)
    assert out[3:] == pytest.approx(np.ravel(curvature), abs=1e-6)


def test_nested_loops_take_their_count_from_data():
    def triangle(k, count, out):
        def outer(i, values):
            return repeat(i, lambda j, inner: [inner[0] + j * out[k][0], inner[1]], values)

        out[k] = repeat(count[0], outer, [0.0, 5.0])

    out = np.column_stack([np.arange(11.0), np.zeros(11)])
    simd_kernel(triangle)(0, 11, np.array([6.0]), out)
    assert out.tolist() == [[math.comb(6, 3) * k, 5.0] for k in range(11)]


def test_a_reverse_kernel_sees_the_last_row_and_stops_on_its_condition():
    def double(k, table):
        table[k] = [2.0 * table[k + 1][0]]
        return table[k + 1][0] < 4.0

    table = np.ones((7, 1))
    assert reverse_kernel(double)(0, 6, table) == 3
    assert table.ravel().tolist() == [1, 1, 1, 8, 4, 2, 1]


def test_a_kernel_never_leaves_its_arrays():
    def look_up(k, rows, table, out):
        out[k] = [table[rows[k][0]][1]]

    kernel, table = simd_kernel(look_up), np.arange(6.0).reshape(3, 2)
    rows, out = np.array([[1.0], [-4.0], [9.0], [np.nan], [np.inf]]), np.empty((5, 1))
    kernel(0, 5, rows, table, out)
    assert out.ravel().tolist() == [3, 1, 5, 1, 1]
    with pytest.raises(IndexError, match="2 columns"):
        kernel(0, 5, rows, np.zeros((3, 1)), out)


def test_branching_on_a_symbol_is_refused():
    with pytest.raises(TypeError, match="where"):
        max(*symbols(2))


@pytest.mark.parametrize("columns", [1, 3, 9, 13])
def test_a_congruence_with_simd_is_the_plain_product(columns):
    rng = np.random.default_rng(columns)
    outer, inner = rng.normal(size=(4, columns)), np.cov(rng.normal(size=(4, 9)))
    # Some entries are constants of the graph, and so are a whole row and a whole column of zeros.
    is_read = rng.random(outer.shape) < 0.7
    is_read[1] = is_read[:, 2::10] = outer[1] = outer[:, 2::10] = 0

    def multiply(k, first, second, out):
        given = np.where(is_read, np.reshape(first[: outer.size], outer.shape), outer)
        out.write(congruence(given, np.reshape(second[:16], (4, 4))).flat)

    serial_kernel(multiply)(0, 1, outer.ravel(), inner.ravel(), found := np.empty(columns**2))
    np.testing.assert_allclose(found, (outer.T @ inner @ outer).ravel(), atol=1e-12)
