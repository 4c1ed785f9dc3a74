"""Spall's simultaneous perturbation stochastic approximation."""

import numpy as np
from pydantic import PositiveInt

from zsolbench.compiling.jit import Array
from zsolbench.methods.baselines.plan import step_batch, step_batches
from zsolbench.methods.baselines.solved import Solved
from zsolbench.methods.options import Options
from zsolbench.methods.task import Task
from zsolbench.sample_average.scaling import Coordinates
from zsolbench.sample_average.start import defined_start
from zsolbench.scenarios.sobol import power_of_two

# Spall's guidelines of 1998: the decay of both gains, and the share of steps that damps the first.
_STEP_DECAY, _PROBE_DECAY, _STABILITY = 0.602, 0.101, 0.1
_FIRST_MOVES = (0.1, 0.02, 0.004)  # of each width; he leaves this to trial, so each is tried
_TRIAL_SHARE = 0.05  # of the budget, for each trial
_JUDGING_SHARE = 0.01  # of the budget, for the value at the end of each trial
_PROBE = 1e-3  # of each width; common scenarios leave little noise in a difference
_GAIN_PROBES = 10  # gradients at the start, whose size sets the gain
_LONGEST_MOVE = 0.25  # of each width, against one wild estimate
_AVERAGING = 8  # iterate k has a weight like k^7, so that early ones are soon forgotten
_LARGEST_JUDGE = 1024  # scenarios


class SpsaOptions(Options):
    steps: PositiveInt = 1000  # that the batch size is chosen to leave room for


class _Walk:
    """u <- P(u - a_k g_k), where g_k is a central difference along random signs."""

    def __init__(self, task: Task, options: SpsaOptions) -> None:
        self.task, self.space = task, Coordinates(task.leader_set, task.x0, task.polyhedral)
        size = step_batch(task, options.steps)
        self.batches = step_batches(task, size)
        self.rng = task.rng  # of the signs
        self.solved: Solved | None = None
        self.value = np.nan  # the mean of the last two probes
        self.steps = task.budget // (2 * task.cost(size))

    def gradient(self, u: Array, k: int) -> Array:
        """NaN where the model is undefined. Both probes see one batch, and stay in the set."""
        task, space, radius = self.task, self.space, _PROBE / (k + 1) ** _PROBE_DECAY
        signs, (rows, weights) = np.copysign(1.0, self.rng.random(u.size) - 0.5), next(self.batches)
        if space.is_box:
            u = np.minimum(np.maximum(u, space.lower + radius), space.upper - radius)
        if self.solved is None or self.solved.rows is not rows:
            self.solved = Solved(task, rows, weights)
        pair = space.project(u + radius * np.array([signs, -signs]))
        up, down = self.solved.means(space.point(pair))[:, 0]
        self.value = (up + down) / 2
        return (up - down) / (2 * radius) * signs

    def run(self, u: Array, gain: float, steps: range, recommends: bool) -> Array:
        """Take these steps, and return the best iterate, or with noise their weighted mean."""
        defined, answer, least = u, u, np.inf
        for count, k in enumerate(steps):
            slope = self.gradient(u, k)
            if not np.isfinite(slope).all():
                u = defined
                continue
            move = gain / (k + 1 + _STABILITY * self.steps) ** _STEP_DECAY * slope
            defined, u = u, self.space.project(u - move.clip(-_LONGEST_MOVE, _LONGEST_MOVE))
            if self.task.stochastic:
                answer = answer + _AVERAGING / (count + _AVERAGING) * (defined - answer)
            elif self.value <= least:
                answer, least = defined, self.value
            if recommends:
                self.task.recommend(self.space.point(answer))
        return answer


def spsa(task: Task, options: SpsaOptions) -> None:
    """SPSA with Spall's gains. Three short runs try first moves, and the best one goes on."""
    walk = _Walk(task, options)
    space = walk.space
    task.recommend(task.x0)

    def is_defined(x: Array) -> bool:
        return bool(np.isfinite(walk.gradient(space.scaled(x), 0)).all())

    x = defined_start(is_defined, task.leader_set, task.x0, task.rng)
    if x is None or space.dim == 0:
        return
    start = space.scaled(x)
    probes = min(_GAIN_PROBES, 1 + walk.steps // 20)
    typical = np.mean(
        [np.abs(np.nan_to_num(walk.gradient(start, 0), posinf=0, neginf=0)) for _ in range(probes)]
    )
    unit = (1 + _STABILITY * walk.steps) ** _STEP_DECAY / (typical or 1.0)

    judged = min(power_of_two(_JUDGING_SHARE * task.budget), _LARGEST_JUDGE)
    judge = task.sample(judged if task.stochastic else 1, quasi_random=True)
    trial = range(int(_TRIAL_SHARE * walk.steps))
    results: list[tuple[float, float, Array]] = []
    seed = task.rng.integers(2**63)
    for move in _FIRST_MOVES:
        walk.rng = np.random.default_rng(seed)  # with other signs, luck would decide short trials
        end = walk.run(start, move * unit, trial, recommends=not results)
        value = task.objective(space.point(end), judge).mean()
        results.append((value if np.isfinite(value) else np.inf, move, end))
    _, move, end = min(results, key=lambda result: result[0])
    walk.run(end, move * unit, range(len(trial), task.budget), recommends=True)
