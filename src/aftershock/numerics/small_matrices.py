"""Linear algebra on the leading `n` rows and columns of small matrices, in place.

At these sizes a call into LAPACK costs more than the arithmetic.
"""

import math

import numpy as np
from numpy.random import Generator

from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner, summing  # Functions with these decorators are compiled by Numba.


@inner
def cholesky(matrix: Floats, n: int) -> None:
    """Replace the lower triangle with its Cholesky factor."""
    for i in range(n):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = math.sqrt(total) if i == j else total / matrix[j, j]


@inner
def forward(lower: Floats, vector: Floats, n: int) -> None:
    """Replace `vector` with the solution of `lower @ x = vector`."""
    for i in range(n):
        total = vector[i]
        for k in range(i):
            total -= lower[i, k] * vector[k]
        vector[i] = total / lower[i, i]


@inner
def backward(lower: Floats, vector: Floats, n: int) -> None:
    """Replace `vector` with the solution of `lower.T @ x = vector`."""
    for i in range(n - 1, -1, -1):
        total = vector[i]
        for k in range(i + 1, n):
            total -= lower[k, i] * vector[k]
        vector[i] = total / lower[i, i]


@inner
def invert(lower: Floats, inverse: Floats, n: int) -> None:
    """Fill `inverse` with the inverse of the matrix whose Cholesky factor is `lower`."""
    for j in range(n):
        for i in range(n):
            inverse[j, i] = 1.0 if i == j else 0.0
        forward(lower, inverse[j], n)
        backward(lower, inverse[j], n)


@inner
def add_multiple(factor: float, source: Floats, target: Floats, n: int) -> None:
    """Add `factor` times `source` to `target`."""
    for i in range(n):
        target[i] += factor * source[i]


@summing
def dot(a: Floats, b: Floats, n: int) -> float:
    """Return the inner product of the first `n` elements of `a` and `b`."""
    total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total


@summing
def long_forward(lower: Floats, vector: Floats, n: int) -> None:
    """Solve as `forward` does, with vectorised sums, which are faster for long rows."""
    for i in range(n):
        total = 0.0
        for k in range(i):
            total += lower[i, k] * vector[k]
        vector[i] = (vector[i] - total) / lower[i, i]


@summing
def long_cholesky(matrix: Floats, n: int) -> None:
    """Factor as `cholesky` does, for long rows. The elements of a column are independent, so it works by columns."""
    for j in range(n):
        inverse = 0.0
        for i in range(j, n):
            row, total = np.uint64(i), 0.0
            for k in range(j):
                total += matrix[row, k] * matrix[j, k]
            if i == j:
                matrix[j, j] = math.sqrt(matrix[j, j] - total)
                inverse = 1 / matrix[j, j]
            else:
                matrix[row, j] = (matrix[row, j] - total) * inverse


@inner
def copy_matrix(source: Floats, target: Floats) -> None:
    """Copy `source` into `target` with a loop, since Numba compiles slice assignment slowly."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@inner
def draw_normal(rng: Generator, precision: Floats, values: Floats, n: int, scale: float) -> float:
    """Replace `values` b with a normal draw of mean Q^-1 b and covariance `scale`^2 Q^-1, where Q is `precision`.

    `precision` is overwritten by its Cholesky factor. Returns b' Q^-1 b / 2 - log det(Q) / 2, which is the log of the
    Gaussian integral without its constant.
    """
    cholesky(precision, n)
    forward(precision, values, n)
    total = 0.0
    for i in range(n):
        total += 0.5 * values[i] ** 2 - math.log(precision[i, i])
        values[i] += scale * rng.standard_normal()
    backward(precision, values, n)
    return total
