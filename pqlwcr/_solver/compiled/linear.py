"""Small dense linear algebra. At these sizes a call into BLAS costs more than the arithmetic."""

import math

from ..problem import ROUNDING
from .jit import kernel
from .records import Matrix, Vector

_CHUNK = 1024


@kernel
def in_fours(count: int) -> int:
    """A short loop is faster without a remainder. What it writes past `count` is never used."""
    return (count + 3) & -4


@kernel
def dot(a: Vector, b: Vector, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@kernel
def norm(values: Vector, first: int, end: int) -> float:
    if end == first + 1:
        return abs(values[first])
    total = 0.0
    while first < end:  # a few values, for which a loop over a range would be compiled to vectors
        total += values[first] * values[first]
        first += 1
    return math.sqrt(total)


@kernel
def extremes(values: Vector, count: int) -> tuple[float, float]:
    low = high = values[0]
    for i in range(count):
        low, high = min(low, values[i]), max(high, values[i])
    return low, high


@kernel
def copy(source: Vector, target: Vector, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@kernel
def subtract_multiple(source: Vector, factor: float, target: Vector, count: int) -> None:
    for i in range(count):
        target[i] -= factor * source[i]


@kernel
def products(x: Matrix, count: int, vector: Vector, length: int, share: float, out: Vector) -> None:
    """Set ``out[:count] = share * x[:count] @ vector``, four rows at a time."""
    last = count - 1
    for first in range(0, count, 4):
        second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
        a, b, c, d = x[first], x[second], x[third], x[fourth]
        sum_a = sum_b = sum_c = sum_d = 0.0
        for i in range(length):
            sum_a += a[i] * vector[i]
            sum_b += b[i] * vector[i]
            sum_c += c[i] * vector[i]
            sum_d += d[i] * vector[i]
        out[first], out[second] = sum_a * share, sum_b * share
        out[third], out[fourth] = sum_c * share, sum_d * share


@kernel
def add_combination(x: Matrix, count: int, weights: Vector, out: Vector, length: int) -> None:
    """Add ``weights[:count] @ x[:count]`` to `out`, four rows at a time."""
    last = count - 1
    zero = weights[0] - weights[0]
    for first in range(0, count, 4):
        a, b = x[first], x[min(first + 1, last)]
        c, d = x[min(first + 2, last)], x[min(first + 3, last)]
        w_a, w_b = weights[first], weights[first + 1] if first + 1 < count else zero
        w_c = weights[first + 2] if first + 2 < count else zero
        w_d = weights[first + 3] if first + 3 < count else zero
        for i in range(length):
            out[i] += w_a * a[i] + w_b * b[i] + w_c * c[i] + w_d * d[i]


@kernel
def add_gram(x: Matrix, done: int, count: int, weights: Vector, length: int, out: Matrix) -> None:
    """Add ``x * weights @ x.T`` to the rows of `out` from `done`, at least up to the diagonal.

    It goes by tiles of two rows and four columns, over chunks of x that stay in the cache.
    """
    last = count - 1
    for start in range(0, length, _CHUNK):
        for row in range(done, count, 2):
            u, v = x[row], x[min(row + 1, last)]
            for first in range(0, min(row + 2, count), 4):
                a, b = x[first], x[min(first + 1, last)]
                c, d = x[min(first + 2, last)], x[min(first + 3, last)]
                ua = ub = uc = ud = va = vb = vc = vd = 0.0
                for i in range(start, min(start + _CHUNK, length)):
                    s, t = u[i] * weights[i], v[i] * weights[i]
                    ua, ub, uc, ud = ua + s * a[i], ub + s * b[i], uc + s * c[i], ud + s * d[i]
                    va, vb, vc, vd = va + t * a[i], vb + t * b[i], vc + t * c[i], vd + t * d[i]
                _add_four(out[row], first, ua, ub, uc, ud)
                _add_four(out[row + 1], first, va, vb, vc, vd)  # `out` has a spare row


@kernel
def _add_four(target: Vector, first: int, a: float, b: float, c: float, d: float) -> None:
    target[first] += a
    target[first + 1] += b
    target[first + 2] += c
    target[first + 3] += d


@kernel
def solve_if_convex(matrix: Matrix, vector: Vector, size: int) -> bool:
    """Solve in place from the lower triangle; return False if it is not positive definite."""
    beside = in_fours(size)
    for row in range(size):  # beside the matrix goes the least that each pivot may be
        matrix[row][beside] = ROUNDING * matrix[row][row]
    for pivot in range(size - 1, -1, -1):
        pivots = matrix[pivot]
        if not pivots[pivot] > max(pivots[beside], 0.0):
            return False
        inverse = 1 / pivots[pivot]
        for row in range(pivot):
            factor = pivots[row] * inverse
            subtract_multiple(pivots, factor, matrix[row], in_fours(row + 1))
            vector[row] -= factor * vector[pivot]
    for row in range(size):
        vector[row] = (vector[row] - dot(matrix[row], vector, row)) / matrix[row][row]
    return True
