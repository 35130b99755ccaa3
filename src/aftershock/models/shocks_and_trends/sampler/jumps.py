"""A collapsed Metropolis-Hastings move of the jumps around one year, which is called the focus.

A jump's rise in log rates is linear in its size and in its standard normal departures from its kind's age pattern. Both
are integrated out of the acceptance ratio, except for the truncation of the sizes.
A jump's `dip` is the share of its excess that lower mortality offsets later (harvesting).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from aftershock.models.shocks_and_trends.sampler.gradient import Gradient, add_jump, affected_years, fill_slopes
from aftershock.models.shocks_and_trends.sampler.laws import size_law
from aftershock.models.shocks_and_trends.sampler.proposals import Jump, log_chance, previous_jump, propose, window
from aftershock.models.shocks_and_trends.sampler.state import (
    NO_JUMP,
    Prior,
    ProposalTuning,
    QuadraticLogLikelihood,
    State,
    add_band_row,
)
from aftershock.models.shocks_and_trends.shock_shapes import response
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner  # Functions with this decorator are compiled by Numba.
from aftershock.numerics.normal import accept, draw_above, log_cdf
from aftershock.numerics.small_matrices import dot, long_cholesky, long_forward


class Integral(NamedTuple):
    """The likelihood of some jumps, integrated over their departures and their untruncated sizes.

    Attributes:
        log_weight: The log of the integral.
        root: The lower triangle is the Cholesky factor of the posterior precision. The variables are each jump's
            departures in turn, and then all the sizes.
        whitened: The posterior mean is `root.T^-1 @ whitened`.
    """

    log_weight: float
    root: Floats
    whitened: Floats


@inner
def move_jumps(
    rng: Generator,
    likelihood: QuadraticLogLikelihood,
    prior: Prior,
    state: State,
    gradient: Gradient,
    focus: int,
    tuning: ProposalTuning,
) -> float:
    """Make one move and update `gradient`. Return the odds of the proposed state against the current state."""
    # 1. Propose.
    before = window(prior, state, focus)
    after, at = before.copy(), focus - before[0].year
    log_ratio = propose(rng, prior, after, at, tuning.move_probability[focus])
    if log_ratio == -math.inf:
        return 0.0
    log_ratio += log_chance(prior, state, after, at) - log_chance(prior, state, before, at)

    # 2. List each jump once, from the previous jump to the year after the focus. `old` and `new` index this list.
    jumps, old, new = before[:0], [at][:0], [at][:0]  # Empty lists whose types Numba can infer.
    for place in range(previous_jump(before, at), min(at + 2, len(before))):
        if before[place].kind != NO_JUMP:
            old.append(len(jumps))
            jumps.append(before[place])
        if after[place].kind != NO_JUMP:
            if after[place] != before[place]:
                jumps.append(after[place])
            new.append(len(jumps) - 1)

    # 3. Propose their sizes too, and compare the two states.
    years = state.kind.size
    responses = [response(jump.decay, jump.dip, prior.dip_memory, years - jump.year) for jump in jumps]
    information, linear = _rise_likelihood(likelihood, state, gradient, jumps, responses, old)
    _apply_loadings(prior, jumps, information, linear)
    present = _integrate(prior, state, information, linear, jumps, old)
    proposed = _integrate(prior, state, information, linear, jumps, new)
    values = np.empty(present.whitened.size)
    for j in range(len(old)):
        values[j - len(old)] = state.size[jumps[old[j]].year]  # The sizes stand last.
    log_ratio -= present.log_weight + _truncate_sizes(rng, present, prior.smallest, values, len(old), False)
    values = np.empty(proposed.whitened.size)
    log_ratio += proposed.log_weight + _truncate_sizes(rng, proposed, prior.smallest, values, len(new), True)
    # A year without a jump is visited less often, which enters the Hastings ratio.
    dropped = int(after[at].kind == NO_JUMP) - int(before[at].kind == NO_JUMP)

    # 4. Only a move that is accepted needs its departures.
    if accept(rng, log_ratio + dropped * math.log(tuning.attempt_probability[focus])):
        for i in range(values.size - len(new) - 1, -1, -1):
            values[i] = (_conditional_mean(proposed, values, i) + rng.standard_normal()) / proposed.root[i, i]
        _replace(likelihood, prior, state, gradient, jumps, responses, old, new, values)
    return math.exp(log_ratio)


@inner
def _is_present(state: State, jump: Jump) -> bool:
    """Return whether the state has a jump with this year, decay and dip, so that its slopes are cached."""
    year = jump.year
    return bool(state.kind[year] != NO_JUMP and state.decay[year] == jump.decay and state.dip[year] == jump.dip)


@inner
def _rise_likelihood(
    likelihood: QuadraticLogLikelihood,
    state: State,
    gradient: Gradient,
    jumps: list[Jump],
    responses: list[Floats],
    old: list[int],
) -> tuple[Floats, Floats]:
    """Return the information matrix and linear term for the rises of `jumps`, with the `old` jumps removed."""
    years, shapes = state.rise.shape
    # A proposed jump needs slopes only where it overlaps other proposed jumps. Cached slopes serve all other pairs.
    first, end, spare, places = years, 0, years, [jump.year for jump in jumps]
    for j in range(len(jumps)):
        if not _is_present(state, jumps[j]):
            first, end = min(first, jumps[j].year), max(end, jumps[j].year + responses[j].size)
            places[j], spare = spare, spare + 1
            fill_slopes(likelihood, jumps[j], responses[j], first, end, gradient.slopes[places[j]])
    information, linear = np.zeros((len(jumps) * shapes, len(jumps) * shapes)), np.zeros(len(jumps) * shapes)
    for j in range(len(jumps)):
        start, impulse = jumps[j].year * shapes, responses[j]
        for lag in range(impulse.size):
            for p in range(shapes):
                linear[j * shapes + p] += impulse[lag] * gradient.score[start + lag * shapes + p]
        for k in range(j + 1):
            known, other = (k, j) if places[k] < years else (j, k)
            slopes, impulse = gradient.slopes[places[known]], responses[other]
            within = affected_years(likelihood, jumps[known], responses[known])[1] - jumps[other].year
            _cross(slopes, known * shapes, impulse[:within], jumps[other].year * shapes, other * shapes, information)
    for k in old:
        for q in range(shapes):
            add_band_row(state.rise[jumps[k].year, q], information, k * shapes + q, 0, linear)
    return information, linear


@inner
def _cross(slopes: Floats, row: int, impulse: Floats, start: int, column: int, information: Floats) -> None:
    """Fill the two blocks of `information` that two jumps share: one's `slopes` summed over the other's response."""
    shapes = len(slopes)
    for p in range(shapes):
        for q in range(shapes):
            total = 0.0
            for lag in range(impulse.size):
                total += impulse[lag] * slopes[p, np.uint64(start + lag * shapes + q)]
            information[row + p, column + q] = information[column + q, row + p] = total


@inner
def _apply_loadings(prior: Prior, jumps: list[Jump], information: Floats, linear: Floats) -> None:
    """Transform `information` and `linear` from rises to departures and sizes. Only the upper triangle is valid."""
    shapes, size = prior.loadings.shape[1], linear.size
    half = np.empty((size, size + 1))
    for j in range(len(jumps)):
        first, end, loadings = j * shapes, (j + 1) * shapes, prior.loadings[jumps[j].kind]
        _mix_rows(loadings, information, first, 0, end, half)
        for a in range(shapes):
            half[first + a, size] = 0.0
            for p in range(shapes):
                half[first + a, size] += loadings[p, a] * linear[first + p]
    transposed = np.empty((size, size))
    for i in range(size):
        linear[i] = half[i, size]
        for k in range((i // shapes + 1) * shapes):
            transposed[k, i] = half[i, k]
    for j in range(len(jumps)):
        _mix_rows(prior.loadings[jumps[j].kind], transposed, j * shapes, j * shapes, size, information)


@inner
def _mix_rows(loadings: Floats, matrix: Floats, first: int, start: int, end: int, out: Floats) -> None:
    """Set `out` to `loadings.T` times the rows of `matrix` from `first` on, in the columns `range(start, end)`."""
    shapes, offset, columns = len(loadings), np.uint64(start), np.uint64(end - start)
    for a in range(shapes):
        row = np.uint64(first + a)
        for i in range(columns):
            out[row, offset + i] = 0.0
        for p in range(0, shapes, 3):  # Unrolled by three for speed. Terms past the last shape get a weight of 0.
            q, r = min(p + 1, shapes - 1), min(p + 2, shapes - 1)
            wp, wq, wr = loadings[p, a], loadings[q, a] * (q > p), loadings[r, a] * (r > q)
            one, two, three = np.uint64(first + p), np.uint64(first + q), np.uint64(first + r)
            for i in range(columns):
                k = offset + i
                out[row, k] += wp * matrix[one, k] + wq * matrix[two, k] + wr * matrix[three, k]


@inner
def _integrate(
    prior: Prior, state: State, information: Floats, linear: Floats, jumps: list[Jump], chosen: list[int]
) -> Integral:
    """Integrate over the departures and sizes of the `chosen` jumps, from the output of `_apply_loadings`."""
    shapes, count = prior.loadings.shape[1], len(chosen)
    size = count * shapes
    root, whitened, places = np.empty((size, size)), np.empty(size), np.empty(size, dtype=np.uint64)
    for j in range(count):
        for a in range(shapes):
            places[_place(j, a, count, shapes)] = chosen[j] * shapes + a
    for i in range(size):
        whitened[i] = linear[places[i]]
        for k in range(i + 1):
            root[i, k] = information[min(places[k], places[i]), max(places[k], places[i])]
        if i < size - count:  # Departures have a standard normal prior.
            root[i, i] += 1.0
    log_weight = 0.0
    for j in range(count):
        mean, sd = size_law(prior, state, jumps[chosen[j]].kind)
        root[j - count, j - count] += sd**-2
        whitened[j - count] += mean / sd**2
        log_weight -= (mean / sd) ** 2 / 2 + math.log(sd) + log_cdf((mean - prior.smallest) / sd)
    long_cholesky(root, size)
    long_forward(root, whitened, size)
    for i in range(size):
        log_weight += whitened[i] ** 2 / 2 - math.log(root[i, i])
    return Integral(log_weight, root, whitened)


@inner
def _place(jump: int, value: int, count: int, shapes: int) -> int:
    """Return the position of a jump's variable in an `Integral` of `count` jumps. Its last variable is the size."""
    return jump * (shapes - 1) + value if value < shapes - 1 else count * (shapes - 1) + jump


@inner
def _conditional_mean(integral: Integral, values: Floats, i: int) -> float:
    """Return the mean of variable `i` given the later variables, in units of its conditional standard deviation."""
    centre = integral.whitened[i]
    for k in range(i + 1, values.size):
        centre -= integral.root[k, i] * values[k]
    return float(centre)


@inner
def _truncate_sizes(
    rng: Generator, integral: Integral, smallest: float, values: Floats, count: int, draw: bool
) -> float:
    """Return the log importance weight for truncating the last `count` values, the sizes, below at `smallest`.

    This is the Geweke-Hajivassiliou-Keane (GHK) simulator. It draws the sizes if `draw`, and else weighs the given
    sizes.
    """
    log_weight = 0.0
    for i in range(values.size - 1, values.size - count - 1, -1):
        centre, precision = _conditional_mean(integral, values, i), integral.root[i, i]
        log_weight += log_cdf(centre - smallest * precision)
        if draw:
            values[i] = draw_above(rng, centre, 1.0, smallest * precision) / precision
    return log_weight


@inner
def _replace(
    likelihood: QuadraticLogLikelihood,
    prior: Prior,
    state: State,
    gradient: Gradient,
    jumps: list[Jump],
    responses: list[Floats],
    old: list[int],
    new: list[int],
    values: Floats,
) -> None:
    """Replace the `old` jumps by the `new` jumps in the state and the gradient."""
    shapes, present = state.rise.shape[1], [_is_present(state, jump) for jump in jumps]
    for k in old:
        add_jump(-1.0, likelihood, state, gradient, jumps[k], responses[k])
        state.kind[jumps[k].year] = NO_JUMP
    for j in range(len(new)):
        jump, impulse = jumps[new[j]], responses[new[j]]
        size, departures = values[j - len(new)], values[j * (shapes - 1) :]
        state.kind[jump.year], state.size[jump.year] = jump.kind, size
        state.decay[jump.year], state.dip[jump.year] = jump.decay, jump.dip
        for p in range(shapes):
            loading = prior.loadings[jump.kind, p]
            state.rise[jump.year, p] = dot(loading, departures, shapes - 1) + loading[-1] * size
        if not present[new[j]]:
            first, end = affected_years(likelihood, jump, impulse)
            fill_slopes(likelihood, jump, impulse, first, end, gradient.slopes[jump.year])
        add_jump(1.0, likelihood, state, gradient, jump, impulse)
