"""Small dense linear algebra. At these sizes a call into BLAS costs more than the arithmetic."""

from ..._common.types import Floats
from ..problem import ROUNDING
from .jit import kernel


@kernel
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def copy(source: Floats, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@kernel
def mean_products(x: Floats, count: int, vector: Floats, out: Floats) -> None:
    """Set ``out[:count] = x[:count] @ vector / n``, four rows at a time."""
    n, share, last = len(vector), 1 / len(vector), count - 1
    for first in range(0, count, 4):
        second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
        a, b, c, d = x[first], x[second], x[third], x[fourth]
        sum_a = sum_b = sum_c = sum_d = 0.0
        for i in range(n):
            sum_a += a[i] * vector[i]
            sum_b += b[i] * vector[i]
            sum_c += c[i] * vector[i]
            sum_d += d[i] * vector[i]
        out[first], out[second] = sum_a * share, sum_b * share
        out[third], out[fourth] = sum_c * share, sum_d * share


@kernel
def add_combination(x: Floats, count: int, weights: Floats, out: Floats) -> None:
    """Add ``weights[:count] @ x[:count]`` to `out`, four rows at a time."""
    last, zero = count - 1, weights.dtype.type(0)
    for first in range(0, count, 4):
        a, b = x[first], x[min(first + 1, last)]
        c, d = x[min(first + 2, last)], x[min(first + 3, last)]
        w_a, w_b = weights[first], weights[first + 1] if first + 1 < count else zero
        w_c = weights[first + 2] if first + 2 < count else zero
        w_d = weights[first + 3] if first + 3 < count else zero
        for i in range(len(out)):
            out[i] += w_a * a[i] + w_b * b[i] + w_c * c[i] + w_d * d[i]


@kernel
def subtract_multiple(source: Floats, factor: float, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] -= factor * source[i]


@kernel
def solve_if_convex(matrix: Floats, vector: Floats, size: int) -> bool:
    """Solve in place from the lower triangle; return False if it is not positive definite."""
    for row in range(size):  # beside the matrix goes the least that each pivot may be
        matrix[row, size] = ROUNDING * matrix[row, row]
    for pivot in range(size - 1, -1, -1):
        if not matrix[pivot, pivot] > max(matrix[pivot, size], 0.0):
            return False
        inverse = 1 / matrix[pivot, pivot]
        for row in range(pivot):
            factor = matrix[pivot, row] * inverse
            subtract_multiple(matrix[pivot], factor, matrix[row], row + 1)
            vector[row] -= factor * vector[pivot]
    for row in range(size):
        total = vector[row]
        for column in range(row):
            total -= matrix[row, column] * vector[column]
        vector[row] = total / matrix[row, row]
    return True
