"""Random programs, with loops and branches, against Python's floats and finite differences."""

import math
import operator
import random

import numpy as np
import pytest

from ltcar_env.compiler import expression as ex
from ltcar_env.compiler.derivatives import hessian, jacobian
from ltcar_env.compiler.flow import branch, repeat
from ltcar_env.compiler.kernel import serial_kernel, simd_kernel
from ltcar_env.model import integrator
from ltcar_env.model.loading import load_vehicle
from ltcar_env.model.model import Model
from ltcar_env.model.vehicle import dynamics_of

UNARY = [
    ex.sin,
    ex.cos,
    ex.atan,
    abs,
    operator.neg,
    lambda a: ex.sqrt(1 + a * a),
    lambda a: ex.log(2 + ex.sin(a)),
    lambda a: ex.exp(ex.cos(a)),
    lambda a: (1 + abs(a)) ** 0.9,
    lambda a: (2 + ex.sin(a)) ** -1,
    lambda a: ex.atan(a) ** 3 + a**0,
    lambda a: 2 ** ex.sin(a),
    lambda a: ex.floor(a) + 0.5 * a,
]
BINARY = [
    operator.add,
    operator.sub,
    ex.minimum,
    ex.maximum,
    lambda a, b: ex.sin(a) * b,
    lambda a, b: a / (2 + ex.cos(b)),
    lambda a, b: (2 + ex.sin(a)) ** ex.cos(b),
    lambda a, b: (a >= b + 0.3) * a + b,
]
COMPARISONS = [operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne]


def program(draw, depth):
    """A function of a list of values and a loop count."""
    kind = draw.choice(["unary", "binary", "binary", "where", "branch", "loop"]) if depth else "leaf"
    place, offset = draw.randrange(60), draw.uniform(-1, 1)
    if kind == "leaf":
        return lambda values, count: values[place % len(values)] + offset
    f, g, h = (program(draw, depth - 1) for _ in range(3))
    unary, binary, compare = draw.choice(UNARY), draw.choice(BINARY), draw.choice(COMPARISONS)

    def run(values, count):
        if kind == "unary":
            return unary(f(values, count))
        if kind == "binary":
            return binary(f(values, count), g(values, count))
        if kind == "loop":

            def body(turn, carried):
                return [ex.atan(g([*carried, *values, turn], count)), 0.5 * carried[0] + ex.sin(carried[1])]

            return sum(repeat(count, body, [f(values, count), offset]))
        sides, condition = (g(values, count), h(values, count)), compare(f(values, count), offset)
        return ex.where(condition, *sides) if kind == "where" else branch(condition, sides[:1], sides[1:])[0]

    return run


def differences(function, point, h=1e-5):
    return np.array([(function(point + d) - function(point - d)) / (2 * h) for d in h * np.eye(len(point))])


@pytest.mark.parametrize("seed", range(8))
def test_random_programs(seed):
    programs = [program(random.Random(f"{seed} {n}"), 3) for n in range(4)]

    def equation(k, count, points, out):
        x = points[k][:3]
        values = [each(x, count[0]) for each in programs]
        out[k] = [e for y in values for e in (y, *jacobian([y], x).flat, *hessian(y, x).flat)]

    kernel = (simd_kernel if seed % 2 else serial_kernel)(equation)

    def compiled(points, count):
        out = np.empty((len(points), 13 * len(programs)))
        kernel(0, len(points), np.array([float(count)]), points, out)
        return out.reshape(len(points), -1, 13)

    points = np.random.default_rng(seed).uniform(-2, 2, (11, 3))
    for count in (0, 1, 3):

        def plain(x, count=count):
            return np.array([each(x.tolist(), count) for each in programs])

        for point, found in zip(points, compiled(points, count), strict=True):
            np.testing.assert_allclose(found[:, 0], plain(point), rtol=1e-12, atol=1e-12)
            np.testing.assert_allclose(found[:, 1:4], differences(plain, point).T, rtol=1e-5, atol=1e-6)
            second = differences(lambda x, count=count: compiled(x[None], count)[0, :, 1:4], point)
            np.testing.assert_allclose(
                found[:, 4:], second.swapaxes(0, 1).reshape(-1, 9), rtol=1e-5, atol=1e-6
            )


def test_comparisons_and_truth_are_pythons_at_the_boundary():
    def plain(x):
        compared = [ex.where(compare(x, 1), 2.0, 3.0) for compare in COMPARISONS]
        return [*compared, ex.where(x, 2.0, 3.0), (x > 0) + (x > 0), x >= 1]

    def equation(k, points, out):
        out[k] = plain(points[k][0])

    points, out = np.array([[0.0], [1.0], [2.0], [np.nan]]), np.empty((4, 9))
    simd_kernel(equation)(0, 4, points, out)
    assert out.tolist() == [plain(x) for x in points.ravel().tolist()]


def test_the_side_of_a_branch_that_is_not_taken_leaves_no_nan():
    def equation(k, points, out):
        x = points[k][0]
        (y,) = branch(x > 0, [ex.sqrt(x)], [-x])
        out[k] = [y, *jacobian([y], [x]).flat, *hessian(y, [x]).flat]

    out = np.empty((2, 3))
    simd_kernel(equation)(0, 2, np.array([[4.0], [-4.0]]), out)
    assert out.tolist() == [[2, 0.25, -1 / 32], [4, -1, 0]]


def test_the_integrator_is_differentiated_through_its_substeps():
    def equation(k, car, point, out):
        z = point[:9]
        out.write(jacobian(integrator.step(Model().car(car), z[:6], z[6:], *point[9:11]), z).flat)

    car, z, out = load_vehicle("sports"), np.array([0, 0, 0.3, 20, 0.2, 0.1, 0.02, 0.01, 0]), np.empty(54)
    serial_kernel(equation)(0, 1, dynamics_of(car).parameters, np.append(z, dynamics_of(car).grid(0.05)), out)
    truth = differences(lambda at: car.step(at[:6], at[6:], 0.05), z, 1e-7).T
    assert dynamics_of(car).grid(0.05)[1] > 1 and truth[5, 6] > 1
    np.testing.assert_allclose(out.reshape(6, 9), truth, atol=1e-5)


@pytest.mark.parametrize(
    ("operation", "name"),
    [
        (lambda x: x % 2, "%"),
        (lambda x: x // 2, "//"),
        (math.sin, "math"),
        (round, "round"),
        (lambda x: x & x, "&"),
    ],
)
def test_what_is_not_compiled_is_refused_by_name(operation, name):
    with pytest.raises(ex.UntraceableError, match=name):
        operation(*ex.symbols(1))
