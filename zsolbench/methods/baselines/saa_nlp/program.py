"""The complementarity program over all scenarios, with its derivatives, for IPOPT.

Derivatives are taken in one scenario and repeated, because CasADi's colouring of the whole program
takes ten times as long as the solve.
"""

from typing import Any, NamedTuple

import numpy as np

from zsolbench.compiling.jit import Array, Indices
from zsolbench.methods.baselines.saa_nlp.formulas import Formulas
from zsolbench.methods.baselines.saa_nlp.scenario import Units, state_scenario
from zsolbench.scenarios.sources import Batch
from zsolbench.sets.kinds import Set
from zsolbench.sets.region import NO_BOUND

IPOPT_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "mu_strategy": "adaptive",
    "tol": 1e-9,
    "mumps_pivot_order": 6,  # QAMD, which copes with the dense column of x
    # These three save up to a quarter of the time, and IPOPT still refines where it has to.
    "min_refinement_steps": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
}


class Point(NamedTuple):
    """x, and a row of the other variables for each scenario."""

    x: Array
    own: Array


def _jacobian(casadi: Any, outputs: list[Any], inputs: list[Any], upper_half: bool = False) -> Any:
    """Block by block, so that a dense row and a dense column never meet in one colouring."""

    def block(i: int, j: int) -> Any:
        if (upper_half and i > j) or not outputs[i].numel() * inputs[j].numel():
            return type(inputs[j])(outputs[i].numel(), inputs[j].numel())
        if upper_half and inputs[i].numel() < inputs[j].numel():
            return casadi.jacobian(outputs[j], inputs[i]).T
        return casadi.jacobian(outputs[i], inputs[j])

    rows = [casadi.horzcat(*(block(i, j) for j in range(len(inputs)))) for i in range(len(outputs))]
    return casadi.triu(casadi.vertcat(*rows)) if upper_half else casadi.vertcat(*rows)


def _everywhere(local: Indices, shared: int, own: int, scenarios: int) -> Indices:
    """The program's index of each local one, in each scenario. The first `shared` are common."""
    return np.ravel(local + own * np.arange(scenarios)[:, None] * (local >= shared))


class Program:
    """The variables are x, and then those of each scenario in turn."""

    def __init__(
        self, casadi: Any, formulas: Formulas, units: Units, leader_set: Set, batch: Batch, x: Array
    ) -> None:
        self.casadi, self.formulas, self.units, self.batch = casadi, formulas, units, batch
        self.count, self.leader_set = len(batch.rows), leader_set
        f = formulas
        self._bounds = casadi.Function("bounds", [f.x, f.w], [f.lower / units.z, f.upper / units.z])
        self._measure = casadi.Function(
            "measure", [f.x, f.z, f.totals, f.w], [f.cost, f.force, f.sums]
        )
        self.scenario = state_scenario(casadi, f, units, leader_set, *self.bounds_at(x))

    def _each(self, function: Any, *arguments: Any) -> list[Array]:
        """A function's outputs in all scenarios, one a row. Its last argument is w."""
        outputs = function.map(self.count).call([*arguments, self.batch.rows.T])
        return [output.full().T for output in outputs]

    def bounds_at(self, x: Array) -> tuple[Array, Array]:
        lower, upper = self._each(self._bounds, x)
        has_lower, has_upper = lower * self.units.z > -NO_BOUND, upper * self.units.z < NO_BOUND
        return np.where(has_lower, lower, -np.inf), np.where(has_upper, upper, np.inf)

    def _limits(self) -> dict[str, Array]:
        scenario, (shared, *own) = self.scenario, self.scenario.rows
        lower, upper = (
            np.hstack([rows.lower for rows in own]),
            np.hstack([rows.upper for rows in own]),
        )
        return {
            "lbx": np.append(self.leader_set.bounds[0], scenario.lower),
            "ubx": np.append(self.leader_set.bounds[1], scenario.upper),
            "lbg": np.append(shared.lower, np.tile(lower, self.count)),
            "ubg": np.append(shared.upper, np.tile(upper, self.count)),
        }

    def _repeated(
        self, local: Any, inputs: list[Any], arguments: list[Any], shared: tuple[int, int]
    ) -> Any:
        """A local matrix summed over scenarios. Its first `shared` rows and columns are common."""
        casadi, count = self.casadi, self.count
        owns = [size - common for size, common in zip(local.shape, shared, strict=True)]
        triplet = (np.array(indices, np.int64) for indices in local.sparsity().get_triplet())
        rows, columns = map(_everywhere, triplet, shared, owns, (count, count))
        height, width = (common + count * own for common, own in zip(shared, owns, strict=True))
        places, where = np.unique(columns * height + rows, return_inverse=True)
        starts = np.searchsorted(places // height, np.arange(width + 1))
        pattern = casadi.Sparsity(height, width, starts.tolist(), (places % height).tolist())
        if not places.size:
            return casadi.MX(pattern)
        # From lists, since CasADi reads SciPy's index arrays many times more slowly.
        adding = casadi.Sparsity(places.size, where.size, [*range(where.size + 1)], where.tolist())
        entries = casadi.Function("entries", inputs, [casadi.vec(local.nz[:])]).map(count)(
            *arguments
        )
        return casadi.MX(pattern, casadi.DM.ones(adding) @ casadi.vec(entries))

    def solver(self, seconds: float) -> Any:
        casadi, count, scenario = self.casadi, self.count, self.scenario
        blocks, rows = scenario.variables, [part.expression for part in scenario.rows]
        size, common = blocks[0].numel(), rows[0].numel()
        sizes = [block.numel() for block in blocks[1:]]
        variables, penalty = (
            casadi.MX.sym("variables", size + count * sum(sizes)),
            casadi.MX.sym("penalty"),
        )
        own = casadi.vertsplit(
            casadi.reshape(variables[size:], sum(sizes), count), np.cumsum([0, *sizes]).tolist()
        )
        inputs, local_rows = [*blocks, *scenario.parameters], casadi.vertcat(*rows)
        arguments = [
            variables[:size],
            *own,
            casadi.DM(self.batch.weights).T,
            penalty,
            casadi.DM(self.batch.rows.T),
        ]
        costs, limits = casadi.Function(
            "scenario", inputs, [scenario.objective, casadi.densify(local_rows)]
        ).map(count)(*arguments)
        objective = casadi.sum2(costs)
        constraints = casadi.vertcat(
            casadi.sum2(limits[:common, :]), casadi.vec(limits[common:, :])
        )
        slopes = casadi.vertcat(*(casadi.gradient(scenario.objective, block) for block in blocks))
        gradient = self._repeated(casadi.densify(slopes), inputs, arguments, (size, 1))
        jacobian = self._repeated(
            _jacobian(casadi, rows, blocks), inputs, arguments, (common, size)
        )

        symbol = type(blocks[0]).sym
        local_factor, local_duals = symbol("factor"), symbol("duals", local_rows.numel())
        lagrangian = local_factor * scenario.objective + casadi.dot(local_duals, local_rows)
        gradients = [casadi.gradient(lagrangian, block) for block in blocks]
        factor, duals = casadi.MX.sym("factor"), casadi.MX.sym("duals", constraints.numel())
        spread = casadi.vertcat(
            casadi.repmat(duals[:common, 0], 1, count),
            casadi.reshape(duals[common:, 0], local_rows.numel() - common, count),
        )
        hessian = self._repeated(
            _jacobian(casadi, gradients, blocks, upper_half=True),
            [*inputs, local_factor, local_duals],
            [*arguments, factor, spread],
            (size, size),
        )
        settings = {
            "print_time": False,
            "show_eval_warnings": False,
            "calc_lam_p": False,
            "no_nlp_grad": True,
            "grad_f": casadi.Function("nlp_grad_f", [variables, penalty], [objective, gradient]),
            "jac_g": casadi.Function("nlp_jac_g", [variables, penalty], [constraints, jacobian]),
            "hess_lag": casadi.Function(
                "nlp_hess_l", [variables, penalty, factor, duals], [hessian]
            ),
            "ipopt": IPOPT_OPTIONS | {"max_wall_time": min(max(seconds, 1e-3), 1e20)},
        }
        parts = {"x": variables, "p": penalty, "f": objective, "g": constraints}
        return casadi.nlpsol("saa", "ipopt", parts, settings)

    def start(self, x: Array, z: Array) -> Point:
        """The point with this z, moved within its bounds, in every scenario."""
        v = np.clip(z / self.units.z, *self.bounds_at(x))
        totals = np.zeros((self.count, self.formulas.totals.numel()))
        for _ in range(2):  # one total may be a sum over another
            totals = np.nan_to_num(self._each(self._measure, x, (v * self.units.z).T, totals.T)[2])
        return Point(
            x, np.hstack([v, totals, np.zeros((self.count, self.scenario.variables[3].numel()))])
        )

    def solve(self, solver: Any, start: Point, penalty: float) -> Point:
        found = solver(x0=np.append(*start), p=penalty, **self._limits())["x"].full().ravel()
        return Point(found[: start.x.size], found[start.x.size :].reshape(start.own.shape))

    def judge(self, point: Point) -> tuple[float, float]:
        """The mean cost, and the largest natural residual in the program's units."""
        size = self.units.z.size
        v, totals = point.own[:, :size], point.own[:, size : size + self.formulas.totals.numel()]
        cost, force, _ = self._each(self._measure, point.x, (v * self.units.z).T, totals.T)
        residual = np.abs(v - np.clip(v - force / self.units.force, *self.bounds_at(point.x)))
        return float(self.batch.weights @ cost[:, 0]), float(residual.max())
