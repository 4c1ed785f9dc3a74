"""Each variant against a plain NumPy transcription of its algorithm, on the same draws."""

import functools
import math

import numpy as np
import pytest
import scipy.stats

import zsolbench as zb
from zsolbench.methods.zsol import runner
from zsolbench.methods.zsol.plan import LongRunWarning
from zsolbench.scenarios.philox import NormalRows, SphereRows
from zsolbench.scenarios.streams import Rows, Streams

M = np.array([[2.0, 0.5], [-0.5, 1.5]])
X0, K, SEED = np.array([0.3, -0.2, 0.5]), 12, 5


def f(x, y, w):
    return np.sum((x - 0.8) ** 2) * (1 + 0.1 * w[0]) + abs(y[0] - x[1]) + y[1] * w[1]


def G(x, y, w):
    return M @ y - x[:2] - x[2] - w


def F(x, y):
    return M @ y - x[:2] - x[2] - 0.5


def onto_X(x):
    return x / max(1, np.linalg.norm(x))


def onto_Y(y):
    return np.clip(y, 0, 0.7)


@functools.cache
def problem(stages):
    expected = {"expected_mapping": F} if stages == 1 else {}
    scenarios = [scipy.stats.uniform()] * 2
    return zb.Problem(
        f, G, zb.Ball(np.zeros(3), 1), zb.Box([0, 0], 0.7), scenarios, stages, **expected
    )


class Transcription:
    def __init__(self, stages, exact, nonconvex=False, shared=True, directions=SphereRows):
        streams, sample = Streams(SEED), problem(stages).scenarios.sample
        self.u = directions(streams.generator("directions"), 3)
        self.w = Rows(sample, streams.generator("scenarios"), 2)
        self.lower = Rows(sample, streams.generator("lower"), 2)
        self.stages, self.exact, self.nonconvex, self.shared = stages, exact, nonconvex, shared
        self.counts = dict.fromkeys(
            ("nfev", "upper_samples", "lower_projections", "lower_samples"), 0
        )

    def draws(self, k):
        if self.exact or self.stages == 2:
            return None
        if self.nonconvex:
            return [self.lower.take(1) for _ in range(k + 1)]
        return [
            self.lower.take(math.ceil(0.5 * 0.8**-t)) for t in range(math.ceil(3 * math.log(k + 1)))
        ]

    def y(self, x, k, w, draws):
        self.counts["nfev"] += 1
        y = np.zeros(2)
        if self.exact:
            for _ in range(100):
                y = onto_Y(y - 0.45 * (G(x, y, w) if self.stages == 2 else F(x, y)))
            return y
        for t, batch in enumerate(
            draws if self.stages == 1 else [[w]] * math.ceil(3 * math.log(k + 1))
        ):
            alpha = 0.3 / (t + 0.5) if self.nonconvex and self.stages == 1 else 0.3
            y = onto_Y(y - alpha * np.mean([G(x, y, row) for row in batch], axis=0))
            self.counts["lower_projections"] += 1
            self.counts["lower_samples"] += len(batch) * (self.stages == 1)
        return y

    def gradient(self, x, k, eta, batch):
        draws, total = self.draws(k), np.zeros(3)
        base = self.y(x, k, None, draws) if self.stages == 1 else None
        for _ in range(batch):
            u, w = self.u.take(1)[0], self.w.take(1)[0]
            here = base if self.stages == 1 else self.y(x, k, w, None)
            there = self.y(x + eta * u, k, w, draws if self.shared else self.draws(k))
            total += 3 * (f(x + eta * u, there, w) - f(x, here, w)) * u / eta
            self.counts["upper_samples"] += 1
        return total / batch

    def two_sided(self, points, eta, batch):
        """The estimate at each of the points, from the same samples."""
        totals = np.zeros((len(points), 3))
        for _ in range(batch):
            u, w = self.u.take(1)[0], self.w.take(1)[0]
            for total, x in zip(totals, points, strict=True):
                up, down = (f(z, self.y(z, 0, w, None), w) for z in (x + eta * u, x - eta * u))
                total += 3 * (up - down) / (2 * eta) * u
            self.counts["upper_samples"] += 1
        return totals / batch


as_printed = functools.partial(zb.solve, rule="experiments")


def check(reference, expected, method, **options):
    seen = []
    settings = {"x0": X0, "rng": SEED, "iterations": K, "score": False}
    settings |= {"rule": "fixed" if method == "nesterov" else "experiments"} | options
    zb.solve(
        problem(reference.stages), method, callback=lambda result: seen.append(result.x), **settings
    )
    np.testing.assert_allclose(seen, expected, atol=1e-9)
    result = zb.solve(problem(reference.stages), method, **settings)
    assert result.status == "iterations"
    np.testing.assert_array_equal(result.x, seen[result.settings.get("returned_iteration", K) - 1])
    assert result.upper_projections == K * (2 if method == "nesterov" else 1)
    for name, count in reference.counts.items():
        assert getattr(result, name) == count or (reference.exact and name == "lower_projections")


VARIANTS = [
    (1, "exact", True),
    (1, "inexact", True),
    (1, "inexact", False),
    (2, "exact", True),
    (2, "inexact", True),
]


@pytest.mark.parametrize(("stages", "lower", "shared"), VARIANTS)
@pytest.mark.parametrize("first", [0, 1])
def test_algorithms_1_and_5(stages, lower, shared, first):
    reference, r = Transcription(stages, lower == "exact", shared=shared), 0.4
    x, mean, weight, expected = X0, X0, (0.2 / (first + 1) ** 0.6) ** r, []
    for k in range(first, first + K):
        x = onto_X(x - 0.2 / (k + 1) ** 0.6 * reference.gradient(x, k, 0.5 / (k + 1) ** 0.7, 1))
        new = (0.2 / (k + 2) ** 0.6) ** r
        mean, weight = (weight * mean + new * x) / (weight + new), weight + new
        expected.append(mean)
    schedules = {
        "step": 0.2,
        "step_power": 0.6,
        "smoothing": 0.5,
        "smoothing_power": 0.7,
        "averaging_power": r,
    }
    scheme = {
        "lower": lower,
        "lower_step": 0.3,
        "tau": 3,
        "rho": 0.8,
        "lower_batch": 0.5,
        "shared_draws": shared,
    }
    check(reference, expected, "zsol-convex", first_iteration=first, **schedules, **scheme)


@pytest.mark.parametrize(("stages", "lower", "shared"), VARIANTS)
def test_algorithms_3_and_8(stages, lower, shared):
    reference, xs = Transcription(stages, lower == "exact", nonconvex=True, shared=shared), [X0]
    for k in range(K):
        xs.append(onto_X(xs[-1] - 0.05 * reference.gradient(xs[-1], k, 0.1, k + 1)))
    scheme = {
        "lower": lower,
        "lower_step": 0.3,
        "tau": 3,
        "lower_offset": 0.5,
        "shared_draws": shared,
    }
    check(reference, xs[1:], "zsol-nonconvex", step=0.05, smoothing=0.1, **scheme)


def test_algorithm_7():
    reference, x, zs, momentum = Transcription(2, exact=True), X0, [X0], 1
    for k in range(K):
        zs.append(
            onto_X(
                x
                - reference.gradient(x, k, 1 / (k + 1), math.floor((k + 1) ** 1.01)) / (2 * (k + 1))
            )
        )
        previous, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
        x = zs[-1] + (previous - 1) / momentum * (zs[-1] - zs[-2])
    check(reference, zs[1:], "zsol-accelerated")


def test_nesterov_and_spokoiny():
    reference = Transcription(2, exact=True, directions=NormalRows)
    theta, h, gamma, xs, v = 1 / (16 * 49 * 2), 1 / (4 * 7 * 2), 2, [X0], X0
    for k in range(K):
        alpha = max(np.roots([1 / theta, gamma, -gamma]))
        gamma, y = (1 - alpha) * gamma, (1 - alpha) * xs[-1] + alpha * v
        g = reference.gradient(y, k, 0.01, 1) / 3
        xs.append(onto_X(y - h * g))
        v = onto_X(v - theta / alpha * g)
    check(reference, xs[1:], "nesterov", smoothness=2)


@pytest.mark.parametrize("stages", [1, 2])
def test_gfm(stages):
    reference, xs = Transcription(stages, exact=True), [X0]
    for _ in range(K):
        xs.append(onto_X(xs[-1] - 0.05 * reference.two_sided(xs[-1:], 0.1, 2)[0]))
    check(reference, xs[1:], "gfm", rule="fixed", step=0.05, smoothing=0.1, batch=2)


@pytest.mark.parametrize("stages", [1, 2])
def test_gfm_plus(stages):
    reference, xs = Transcription(stages, exact=True), [X0]
    for k in range(K):
        if k % 4 == 0:
            v = reference.two_sided(xs[-1:], 0.1, 8)[0]
        else:
            before, now = reference.two_sided(xs[-2:], 0.1, 2)
            v = v + now - before
        xs.append(onto_X(xs[-1] - 0.05 * v))
    check(reference, xs[1:], "gfm-plus", rule="fixed", step=0.05, smoothing=0.1, batch=2, period=4)


def test_the_average_is_that_of_the_tail():
    options, seen = {"iterations": 9, "tail": 0.4, "rng": 0, "score": False}, []
    as_printed(
        problem(2), "zsol-nonconvex", callback=lambda result: seen.append(result.x), **options
    )
    average = as_printed(problem(2), "zsol-nonconvex", output="average", **options)
    np.testing.assert_allclose(average.x, np.mean(seen[3:], axis=0), rtol=1e-14)


def test_the_returned_iterate_is_uniform_on_the_tail():
    options = {"iterations": 6, "tail": 0.5, "score": False}
    chosen = [
        as_printed(problem(2), "zsol-nonconvex", rng=s, **options).settings["returned_iteration"]
        for s in range(120)
    ]
    assert set(chosen) == {3, 4, 5, 6}
    assert scipy.stats.chisquare(np.bincount(chosen)[3:]).pvalue > 0.01


@pytest.mark.parametrize(("stages", "lower", "shared"), VARIANTS)
def test_threads_and_block_sizes_change_nothing(stages, lower, shared, monkeypatch):
    options = {"iterations": 25, "lower": lower, "shared_draws": shared, "rng": 1, "score": False}
    zb.evaluate(problem(stages), X0, rng=0)  # must leave no count behind
    whole = as_printed(problem(stages), "zsol-nonconvex", **options)
    monkeypatch.setattr(runner, "_NUMBERS_PER_BLOCK", 20)
    pieces = as_printed(problem(stages), "zsol-nonconvex", workers=2, **options)
    np.testing.assert_array_equal(whole.history.x, pieces.history.x)
    assert whole.lower_projections == pieces.lower_projections > 0


@pytest.mark.parametrize("method", ["zsol-convex", "zsol-nonconvex", "nesterov"])
def test_exact_single_stage_followers_see_no_scenario(method):
    """A built-in expected mapping is the sampled one with an empty w; a wrapper drops any w."""
    builtin = zb.problems.get("affine-vi", stages=1)
    wrapped = zb.Interpreted(builtin.expected_mapping)
    options = {"iterations": 20, "rng": 0} | ({} if method == "nesterov" else {"lower": "exact"})
    ours, theirs = (
        zb.solve(problem, method, score=False, **options)
        for problem in (builtin, zb.Problem(**vars(builtin) | {"expected_mapping": wrapped}))
    )
    np.testing.assert_allclose(ours.x, theirs.x, atol=1e-8)


def test_an_objective_that_reads_multipliers_gets_exact_followers():
    """The follower wants y = 2 but must keep y <= x, so its multiplier is 2 - x."""
    priced = zb.Problem(
        lambda x, y, w, multipliers: (multipliers[0] - 1.5) ** 2,
        lambda x, y, w: y - 2,
        zb.Box(0, 1.5),
        zb.Polyhedron([[1.0]], lambda x, w: x),
    )
    result = as_printed(priced, "zsol-convex", smoothing=0.01, rng=0)
    assert result.settings["lower"] == "exact" and result.x[0] == pytest.approx(0.5, abs=0.01)
    with pytest.raises(ValueError, match="multipliers"):
        as_printed(priced, "zsol-convex", lower="inexact")


def test_the_theorems_rules():
    known = zb.problems.get("cournot-single-stage", N=10)
    mu, L = 3.01, 3.11
    rule = {"rule": "theorem", "objective_lipschitz": 4, "iterations": 3}
    settings = zb.solve(known, "zsol-convex", mapping_noise=2, rho=0.5, **rule).settings
    assert settings["lower_step"] == pytest.approx(mu / (2 * L**2))
    assert settings["tau"] == pytest.approx(-2 / math.log(1 - mu**2 / (2 * L**2)))
    assert (settings["step"], settings["lower_batch"]) == pytest.approx((1 / 4, 8 / L**2))
    settings = zb.solve(problem(2), "zsol-convex", lower="exact", **rule).settings
    assert settings["step"] == pytest.approx(math.sqrt(12 / 2) / (3 * 4))
    settings = zb.solve(problem(2), "zsol-nonconvex", **rule).settings
    assert (settings["smoothing"], settings["step"]) == pytest.approx((1 / 4, 1 / 96))
    assert settings["lower_step"] == pytest.approx(1.5 / np.linalg.norm(M, 2) ** 2, rel=1e-6)


def test_the_papers_work_on_its_single_stage_market():
    result = as_printed(zb.problems.get("cournot-single-stage"), "zsol-convex", rng=0)
    steps = [math.ceil(5 * math.log(k + 1)) for k in range(1000)]
    assert (result.nfev, result.lower_projections) == (2000, 2 * sum(steps))
    assert result.lower_samples == 2 * sum(
        math.ceil(1e-4 * 1.5**t) for last in steps for t in range(last)
    )


def test_absurd_schedules_are_refused_or_warned_of():
    bard = zb.problems.get("bard")
    with pytest.raises(ValueError, match=r"too large.*3\.\de\+17"):
        as_printed(bard, "zsol-nonconvex", iterations=10**6)
    with pytest.raises(ValueError, match="too large"):
        as_printed(bard, "zsol-convex", tau=1000)

    def stop(result):
        raise StopIteration

    with pytest.warns(LongRunWarning, match=r"3\.\de\+11"):
        as_printed(bard, "zsol-nonconvex", callback=stop)
