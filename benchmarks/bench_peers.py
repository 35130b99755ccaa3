"""Hot paths beside their peers, which are optional: pystmomo, and Debian's jags and r-cran-segmented."""

import importlib
import re
import resource
import shutil
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from bench_capital import england
from bench_scaling import TURNS
from harness import case, real_data, seconds
from scipy import linalg, special

import aftershock as af
from aftershock.models.lingering_jumps.objective import Objective
from aftershock.models.vanishing_jumps.estimation import JumpSampler, make_problem
from aftershock.numerics.mcmc.convergence import diagnose
from aftershock.trends.segments import hinges, muggeo

JAGS_CHAINS, JAGS_DRAWS = 12, 40_000
"""With two such chains, the slowest parameter's effective draws differ threefold from run to run."""
JAGS = """model {
  for (x in 1:X) { u[x] ~ dgamma(1, 1); v[x] ~ dgamma(1, 1); beta[x] <- u[x] / sum(u); pattern[x] <- v[x] / sum(v) }
  drift ~ dnorm(0, 1 / 25); st ~ dnorm(0, 1 / 4) T(0,); sn ~ dnorm(0, 1 / 4) T(0,); p ~ dbeta(1, 20)
  decay ~ dnorm(0, 1 / 0.16) T(0, 1); mu ~ dnorm(0, 1 / 16) T(0,); sj ~ dnorm(0, 1 / 4) T(0,); J[1] <- 0
  for (t in 1:Y) {
    N[t] ~ dbern(p * free[t])
    size[t] ~ dnorm(mu, pow(sj, -2)) T(0,); xi[t] ~ dnorm(drift, pow(st, -2))
    step[t] <- ifelse(t == 1, drift, xi[t])
    J[t + 1] <- decay * J[t] + N[t] * size[t]
    for (x in 1:X) { z[t, x] ~ dnorm(beta[x] * step[t] + pattern[x] * (J[t + 1] - J[t]), pow(sn, -2)) }
  }
}"""
SEGMENTED = """library(segmented); d <- read.table("data"); starts <- as.matrix(read.table("starts"))
x <- d$V1; y <- d$V2; line <- lm(y ~ x)
fit <- function() segmented(line, seg.Z = ~x, psi = guess, control = seg.control(n.boot = 0))
one <- function(psi) { guess <<- unname(psi); tryCatch(sum(residuals(fit())^2), error = function(e) { cat(e$message); Inf }) }
taken <- system.time(found <- suppressWarnings(apply(starts, 1, one)))[["elapsed"]]; cat("RESULT", min(found), taken)"""


def run(program: str, script: str, folder: Path) -> str:
    if not shutil.which(program):
        raise SystemExit(f"skipped: {program} is not installed")
    (folder / "script").write_text(script)
    return subprocess.run([program, "script"], cwd=folder, check=True, capture_output=True, text=True).stdout


def sampling_time(fit: af.Fit) -> float:
    """Processor seconds of search, warm-up and sampling. JAGS's time has no diagnostics either."""
    sampler, runs = (
        JumpSampler(fit.model, fit._groups, make_problem(fit.model, fit._groups), fit.seed),
        fit.model.sampling,
    )

    def work() -> list:
        return [sampler.run(start, runs.warmup, runs.draws, runs.thin) for start in sampler.start(runs.chains, None)]

    return seconds(work, 1, time.process_time)


def jags_chain(fit: af.Fit) -> tuple[np.ndarray, float]:
    """Its draws `(parameters, draws)` on the data and with the seed of our `fit`, and its processor seconds."""
    z, names = fit.observed().values, ("drift", "st", "sn", "p", "decay", "mu", "sj", "beta", "pattern")
    vector = ",".join(map(str, z.T.ravel()))
    jumped = ",".join(str(int(year in (2020, 2021))) for year in fit.data.years[1:])
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("model").write_text(JAGS)
        free = f"free <- c(0,{'1,' * (len(z) - 2)}0)"
        (folder / "data").write_text(
            f"X <- {z.shape[1]}\nY <- {len(z)}\n{free}\nz <- structure(c({vector}), .Dim = c{z.shape})\n"
        )
        (folder / "start").write_text(
            f'N <- c({jumped})\n".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {fit.seed}\n'
        )
        script = ['model in "model"', 'data in "data"', "compile", 'parameters in "start"', "initialize", "update 1000"]
        script += [*(f"monitor {n}" for n in names), f"update {JAGS_DRAWS}", "coda *", "exit\n"]
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        run("jags", "\n".join(script), folder)
        taken = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
        return np.loadtxt(folder / "CODAchain1.txt")[:, 1].reshape(-1, JAGS_DRAWS), taken


@case
def against_jags() -> str:
    """The two take turns, since a shared machine's speed drifts. Each half of the turns shows how stable the ratio is."""
    model, data = af.VanishingJumps.as_published(), af.read(real_data("grouped/usa-esp-pol.csv"))
    data, turns = data.select(population="USA"), []
    for seed in range(1, JAGS_CHAINS + 1):
        fit = model.fit(data, seed=seed)
        whole = seconds(partial(model.fit, data, seed=seed), 0, time.process_time)
        turns.append((fit.statistics["ess_bulk"], sampling_time(fit), whole, *jags_chain(fit)))
    ours, sampling, whole, draws, taken = (np.array(each) for each in zip(*turns, strict=True))
    np.testing.assert_allclose(
        draws[:, [0, 2, 4]].mean(axis=(0, 2)),
        [fit.params[n].mean() for n in ("drift", "sigma_noise", "decay")],
        rtol=0.15,
    )
    lines, half = "", JAGS_CHAINS // 2
    for name, some in {"all": slice(None), "first half": slice(half), "second half": slice(half, None)}.items():
        effective = diagnose({str(i): draws[some, i] for i in range(draws.shape[1])}).statistics["ess_bulk"]
        peer_seconds = ours[some].sum() * taken[some].sum() / effective  # For as many effective draws as ours.
        lines += (
            f"\n  {name}: {peer_seconds / sampling[some].sum():,.0f}x, and {peer_seconds / whole[some].sum():,.0f}x with "
            f"our diagnostics counted; JAGS has {effective:,.0f} effective draws in {taken[some].sum():,.0f} s"
        )
    return lines


@case
def against_pystmomo() -> str:
    try:
        peer = importlib.import_module("pystmomo")
    except ImportError:
        raise SystemExit("skipped: pystmomo is not installed") from None
    data = england().select(sex="male")
    counts = (data.deaths.values.T, data.exposure.values.T, data.ages, data.years)
    fit, theirs = af.LeeCarter().fit(data), peer.lc().fit(*counts, wxt=np.ones(counts[0].shape))
    fitted = theirs.ax[:, None] + np.reshape(theirs.bx, (-1, 1)) * np.ravel(theirs.kt)
    np.testing.assert_allclose(np.log(fit.fitted_rates()).T, fitted, atol=0.01)
    refits = af.LeeCarter(bootstrap=af.Bootstrap(refits=200))
    scenarios = fit.simulate(10_000, seed=1, closing=af.Kannisto(last_age=100))
    rates = partial(scenarios.rates, ages=(0, 100), years=(2020, 2069))
    ratios = {
        "fit": seconds(lambda: peer.lc().fit(*counts, wxt=np.ones(counts[0].shape)), 1)
        / seconds(lambda: af.LeeCarter().fit(data), 5),
        "200 refits": seconds(lambda: peer.semiparametric_bootstrap(theirs, 200, seed=1), 0)
        / seconds(lambda: refits.fit(data), 2),
        "all rates": seconds(lambda: peer.simulate(theirs, 10_000, 50, seed=1), 0) / seconds(rates, 2),
    }
    return "; ".join(f"{name} {ratio:.1f}x" for name, ratio in ratios.items())


@case
def against_one_exp() -> str:
    """All rates of 10,000 paths against one `numpy.exp` of as many cells, in processor time and by turns."""
    fit = af.LeeCarter().fit(england().select(sex="male"))
    scenarios = fit.simulate(10_000, seed=1, closing=af.Kannisto(last_age=100))
    rates = partial(scenarios.rates, ages=(0, 100), years=(2020, 2069))
    exp = partial(np.exp, np.full(10_000 * 50 * 101, -3.0))
    ratios = [seconds(rates, 0, time.process_time) / seconds(exp, 0, time.process_time) for _ in range(TURNS)]
    return f"{median(ratios):.1f} times as long"


@case
def against_segmented() -> str:
    rng, times = np.random.default_rng(1), np.linspace(0, 1, 176)
    values = hinges(times, np.array([0.3, 0.55, 0.8])) @ [0, 1, -3, 4, -3] + rng.normal(0, 0.02, 176)
    starts = np.sort(rng.uniform(0.1, 0.8, (100, 3))) + np.array([0, 0.05, 0.1])
    with tempfile.TemporaryDirectory() as name:
        np.savetxt(Path(name, "data"), np.column_stack([times, values]))
        np.savetxt(Path(name, "starts"), starts)
        best, taken = map(float, re.split("RESULT", run("Rscript", SEGMENTED, Path(name)))[1].split())
    np.testing.assert_allclose(muggeo(times, values, np.ones(176), starts.copy(), 0.02)[0].min(), best, rtol=1e-3)
    return f"{taken / seconds(lambda: muggeo(times, values, np.ones(176), starts.copy(), 0.02)):,.0f}x"


@case
def against_dense_cholesky() -> str:
    """At the size of the US data. Jump sizes are fixed, so the dense side needs one factor for all components."""
    rng, (years, causes, ages) = np.random.default_rng(1), (54, 6, 13)
    objective = Objective(
        af.LingeringJumps(likelihood="full", jump_sd=0),
        rng.normal(0, 0.4, (years, causes, ages)),
        np.ones(years, bool),
        3,
    )
    point, mean = objective.split(rng.normal(0, 0.3, 5 + 2 * ages + 4 * causes)), rng.normal(0, 0.3, (causes, ages))

    def dense() -> float:
        factors = np.column_stack([np.tile(point.common, causes), np.kron(point.loading, point.specific)])
        band = np.eye(years) + objective.correlation(point) * (np.eye(years, k=1) + np.eye(years, k=-1))
        noise = 2 * np.exp(2 * point.scalars[2]) * np.kron(band, np.eye(mean.size))
        root, p = (
            linalg.cholesky(np.kron(np.eye(years), factors @ factors.T) + noise, lower=True),
            special.expit(point.scalars[3]),
        )
        jumps = np.array([*objective.effects(point), np.zeros((years, causes))])[..., None] * mean
        gaps = (objective.z - (factors @ point.scalars[:2]).reshape(mean.shape) - jumps).reshape(len(jumps), -1)
        prior = np.arange(len(jumps)) * np.log1p(-p) + np.log(p) * (np.arange(len(jumps)) <= years)
        squares = (linalg.solve_triangular(root, gaps.T, lower=True) ** 2).sum(axis=0)
        return special.logsumexp(prior - squares / 2) - np.log(root.diagonal() * np.sqrt(2 * np.pi)).sum()

    np.testing.assert_allclose(objective.mixture(point).evaluate(mean)[0], dense(), rtol=1e-9)
    return f"{seconds(dense, 0) / seconds(lambda: objective.mixture(point).evaluate(mean), 20):,.0f}x"
