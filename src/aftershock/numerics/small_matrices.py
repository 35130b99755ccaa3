"""Linear algebra on the leading `n` rows and columns of small matrices, in place.

At these sizes a call into LAPACK costs more than the arithmetic.
"""

import math

from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner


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
