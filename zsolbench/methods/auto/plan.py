"""The sizes of the batches: a geometric series whose last term gets most of the budget."""

import math

from zsolbench.implicit.objective import Implicit
from zsolbench.sample_average.average import MAX_NUMBERS
from zsolbench.scenarios.sobol import power_of_two

GROWTH = 4  # the last batch gets 3/4 of the work, and one Newton step can follow it
_LARGEST_BATCH = 2**18
_LARGEST_FREE_BATCH = 2**16  # where one solve serves a whole batch, so that no budget limits it
_FIRST_BATCH, _FIRST_BATCH_IF_LARGE = 32, 4  # scenarios, up to 50 variables and beyond
_FIRST_BATCH_IF_ENDING_EARLY = 16  # so that the third batch may be the last
_FIRST_BATCH_FOR_TAILS = 1024  # a search would slip between the few in a smaller one's tail
_FIRST_STEPS = 200  # the budget must pay for this many, so that a first descent takes a tenth
# On a simulator: enough scenarios to keep a few workers busy, if the budget pays for a few steps.
_FIRST_BATCH_OF_A_SIMULATOR, _FIRST_STEPS_OF_A_SIMULATOR = 8, 3.5
_TRUSTED_BATCHES = (256, 2**14)  # by the budget; the larger shows an event of 1 in 30,000
_LEAST_BATCH, _LEAST_BATCH_IF_CONSTRAINED = 256, 4096  # the second is that of the scoring


class Plan:
    """Counts work in points: one point is the sample average at one x.

    Attributes:
        step_points: the points of one iteration, which are a value, a gradient and a trial.
        first_size: of the first batch; below `usual_first_size` if the search may end early.
        trusted_size: the least size of a batch that shows rare events by itself.
        least_size: that of a last batch, if the farthest of `rare_draws` show no rare event.
    """

    def __init__(
        self, implicit: Implicit, variables: int, by_adjoint: bool, ends_early: bool
    ) -> None:
        self.implicit, self._variables = implicit, variables
        self.step_points = 2 + (1 if by_adjoint else variables)
        scenarios, outputs = implicit.model.scenarios, 1 + implicit.model.constraint_count
        numbers = max(scenarios.dim, 1 if by_adjoint else variables * outputs // 2, 1)
        largest = (
            _LARGEST_BATCH if implicit.model.two_stage or implicit.sampled else _LARGEST_FREE_BATCH
        )
        self.largest = power_of_two(min(largest, MAX_NUMBERS / numbers))
        self.whole = len(scenarios.whole.rows) if scenarios.whole else math.inf
        self.lower_iterations = 8.0  # of a sampled lower level; a guess until it is measured
        self.first_size = self.usual_first_size = self._first_size()
        if ends_early and not (scenarios.whole or implicit.model.tails):
            self.first_size = min(self.first_size, _FIRST_BATCH_IF_ENDING_EARLY)
        affordable = self.affordable(2 * GROWTH * self.step_points)
        trusted = min(max(affordable, _TRUSTED_BATCHES[0]), _TRUSTED_BATCHES[1], self.largest)
        self.trusted_size = max(trusted, 1 / scenarios.least_probability)
        self.rare_draws = int(min(self.trusted_size, self.largest))
        self.least_size: float = _LEAST_BATCH_IF_CONSTRAINED if outputs > 1 else _LEAST_BATCH
        if affordable == self.whole:  # a table's exact answer is worth its passes
            self.least_size = self.trusted_size = self.whole
        elif implicit.model.tails:
            self.least_size = self.trusted_size

    def points_left(self, rows: float) -> float:
        """How many more points the budgets pay for, on a batch with this many rows."""
        implicit, work = self.implicit, self.implicit.work
        points = (implicit.budget - work.solves) / (rows if implicit.model.two_stage else 1)
        if implicit.sampled:
            samples = implicit.sample_budget - work.lower_samples
            points = min(points, samples / (rows * self.lower_iterations))
        if work.lower_projections:  # at the rate so far
            left = (implicit.lower_budget - work.lower_projections) / work.lower_projections
            points = min(points, left * work.solves / implicit.cost(int(rows)))
        return points

    def affordable(self, points: float) -> int:
        """The largest size at which that many points can still be paid for, or 0."""
        if self.whole < math.inf and self.points_left(self.whole) >= points:
            return int(self.whole)
        low, high = 0, int(min(self.largest, self.whole - 1))
        while low < high:
            middle = (low + high + 1) // 2
            low, high = (middle, high) if self.points_left(middle) >= points else (low, middle - 1)
        return low

    def _first_size(self) -> int:
        most = _FIRST_BATCH if self._variables <= 50 else _FIRST_BATCH_IF_LARGE
        most = _FIRST_BATCH_FOR_TAILS if self.implicit.model.tails else most
        size = min(self.affordable(_FIRST_STEPS * self.step_points), most)
        size = max(size, min(self.affordable(12 * self.step_points), 2))  # two show the noise
        model = self.implicit.model
        if self.implicit.calls is not None and model.two_stage and not model.tails:
            affordable = self.affordable(_FIRST_STEPS_OF_A_SIMULATOR * self.step_points)
            size = min(affordable, _FIRST_BATCH_OF_A_SIMULATOR)
        return size if size == self.whole else power_of_two(size)

    def next_size(self, size: int, points: float, growth: float) -> int:
        """The size after `size`, at `points` a batch. It is no larger if the budget is spent."""
        most = self.affordable(points)
        if most >= GROWTH**3 * size or self.points_left(most or 1) > growth * points:
            return min(GROWTH * power_of_two(size), most)
        last = most * (1 - 1 / growth)
        stages = round(math.log(max(last / size, 1), growth))
        wanted = most if stages <= 1 else last / growth ** (stages - 1)
        unit = power_of_two(wanted / 4)  # such a batch is a few whole Sobol nets
        return most if wanted == self.whole else int(wanted // unit * unit)
