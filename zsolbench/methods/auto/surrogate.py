"""Models of the cost on one batch, made from all the points that a simulator was paid for.

Around the best point c, each output is interpolated by kriging with a linear trend and the kernel

    k(s, t) = (s't)^2 + (s't)^3 / L^2,    s = u - c,

which are the second and third terms of a Taylor series with random coefficients. The fourth term
is an error of variance |s|^8 / L^4 in each value, so far points count less. With L infinite this
is the quadratic of least Frobenius norm (Powell, 2004).

There are two models. One interpolates the cost. The other interpolates the responses y and passes
them to the objective, which is cheap, as in Gauss-Newton (Wild, 2017).
"""

from collections.abc import Callable

import numpy as np

from zsolbench.compiling.jit import Array
from zsolbench.methods.auto.objective import Objective

_LENGTH = 5.0  # L, in widths: a cost is taken to be nearly quadratic over the set
_NUGGET = 1e-14  # keeps the system regular when points nearly coincide
_POINTS_PER_VARIABLE, _SPARE_POINTS = 6, 20  # the most in one fit, which bounds its time
_MAX_ROWS, _MAX_NUMBERS = 64, 20_000  # of one point's responses, if they are to be modelled
_MEMORY = 0.7  # of past errors, in the choice between the two models

Model = Callable[[Array], Array]  # from steps s, one a row, to outputs


def kriging(steps: Array, values: Array) -> Model:
    """The interpolant of `values`, which has a row for each of the steps."""
    scale = np.abs(steps).max()
    known, third = steps / scale, (scale / _LENGTH) ** 2

    def basis(points: Array) -> Array:
        inner = points @ known.T
        return np.column_stack([inner**2 * (1 + third * inner), np.ones(len(points)), points])

    rows, squares = basis(known), (known**2).sum(axis=1)
    count, size = rows.shape
    system = -100 * _NUGGET * np.eye(size)
    system[:count], system[:, :count] = rows, rows.T
    system[:count, :count] += np.diag(third**2 * squares**4 + _NUGGET * squares**2)
    right = np.vstack([values, np.zeros((size - count, values.shape[1]))])
    # Near and far points differ by many orders of magnitude, so the system is equilibrated.
    diagonal, units = np.diag(system)[:count], np.ones((size, 1))
    units[:count, 0] = np.maximum(diagonal, diagonal[diagonal > 0].min()) ** -0.5
    weights = units * np.linalg.solve(system * units * units.T, units * right)
    return lambda points: basis(points / scale) @ weights


class Surrogate:
    """The points so far, and the two models. Each gives the cost in each scenario."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self._model = objective, objective.implicit.model
        self.points, self.values = np.empty((0, objective.region.dim)), np.empty(0)
        self._costs: list[Array] = []
        self._responses: list[Array] = []
        self._rows, self._errors = objective.average.batch.rows, np.zeros(2)
        numbers = objective.implicit.cost(len(self._rows)) * self._model.followers
        self._has_responses = len(self._rows) <= _MAX_ROWS and numbers <= _MAX_NUMBERS

    @property
    def centre(self) -> Array:
        return self.points[self.values.argmin()]

    def add(self, us: Array) -> Array:
        """Pay for these points, and keep those at which the cost is defined. Returns the costs."""
        average = self.objective.average
        costs = average.by_scenario(us)[:, :, 0]
        values = costs @ average.weights
        for u, cost, value in zip(us, costs, values, strict=True):
            if np.isfinite(value) and not (self.points == u).all(axis=1).any():
                self.points, self.values = np.vstack([self.points, u]), np.r_[self.values, value]
                self._costs.append(cost)
                if self._has_responses:
                    self._responses.append(self._response(u))
        return np.nan_to_num(values, nan=np.inf)

    def _response(self, u: Array) -> Array:
        calls, model = self.objective.implicit.calls, self._model
        assert calls is not None
        x = self.objective.region.points(u[None])
        self._rows = calls.prefetch(x, self.objective.average.batch.rows)
        seen = self._rows if model.two_stage else np.empty((1, 0))
        return np.concatenate([model.functions["follower"](x[0], w) for w in seen])

    def _costs_of(self, us: Array, responses: Array) -> Array:
        """NaN where the objective refuses a modelled response."""
        cost, rows = self._model.functions["objective"], self._rows
        ys = responses.reshape(len(us), -1, self._model.followers)
        ys = np.repeat(ys, len(rows) // ys.shape[1], axis=1)
        try:
            with np.errstate(all="ignore"):
                found = [
                    [cost(x.copy(), y, w.copy()) for y, w in zip(part, rows, strict=True)]
                    for x, part in zip(self.objective.region.points(us), ys, strict=True)
                ]
            costs = np.array(found, dtype=float).reshape(len(us), len(rows))
        except Exception:
            costs = np.full((len(us), len(rows)), np.nan)
        return self.objective.average.columns(costs[:, :, None])[:, :, 0]

    def models(self) -> dict[int, Model]:
        """Around the centre, by their numbers, and first the one that has lately erred less."""
        centre, size = self.centre, self.points.shape[1]
        steps = self.points - centre
        most = min((size + 2) * (size + 3) // 2, _POINTS_PER_VARIABLE * size + _SPARE_POINTS)
        near = np.argsort(np.linalg.norm(steps, axis=1), kind="stable")[:most]

        def fitted(outputs: list[Array]) -> Model:
            here = outputs[near[0]]
            change = kriging(steps[near], np.array([outputs[i] - here for i in near]))
            return lambda s: here + change(s)

        found = {0: fitted(self._costs)}
        if self._has_responses:
            responses = fitted(self._responses)
            found[1] = lambda s: self._costs_of(centre + s, responses(s))
        return dict(sorted(found.items(), key=lambda item: (self._errors[item[0]], -item[0])))

    def judge(self, models: dict[int, Model], step: Array, value: float) -> None:
        """Note how well each model foresaw the value at the end of this step."""
        errors = np.zeros(2)
        for number, model in models.items():
            errors[number] = abs(model(step[None])[0] @ self.objective.average.weights - value)
        errors = np.nan_to_num(errors, nan=1e300, posinf=1e300)
        self._errors = _MEMORY * self._errors + errors / (errors.sum() or 1.0)
