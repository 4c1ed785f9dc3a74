"""The ways a model can fail at a point. Kernels return the codes; Python explains them."""

import numba
import numpy as np

from zsolbench.compiling.jit import Array

CODE = numba.types.int64

OK = 0
EMPTY_SET = 1
PROJECTION_FAILED = 2
NOT_MONOTONE = 3
NOT_CONVERGED = 4
FOLLOWERS_NOT_FINITE = 5
OBJECTIVE_NOT_FINITE = 6
LEADER_DIVERGED = 7
LOWER_STEP_TOO_LARGE = 8
OUT_OF_SAMPLES = 9
NO_SOLUTION = 10
SET_NOT_FINITE = 11
CONSTRAINTS_NOT_FINITE = 12
NEEDS_NEWTON = 13  # between kernels only: the matrix-free method cannot vouch for its answer

# A solver gave up, which leaves open whether the followers have a response.
SOLVER_FAILURES = (NOT_CONVERGED, PROJECTION_FAILED)

# No value is to be had at x. The other codes are faults of the model or of a method.
INFEASIBLE = frozenset(
    {
        EMPTY_SET,
        PROJECTION_FAILED,
        NOT_CONVERGED,
        FOLLOWERS_NOT_FINITE,
        OBJECTIVE_NOT_FINITE,
        NO_SOLUTION,
        SET_NOT_FINITE,
        CONSTRAINTS_NOT_FINITE,
    }
)

_CAUSES = {
    EMPTY_SET: "the follower set is empty; check its limits, or keep such x out of leader_set",
    PROJECTION_FAILED: "a projection gave NaN or did not converge; check that the parts of the "
    "set have a point in common",
    NOT_MONOTONE: "the followers' mapping is not monotone, so their response need not be unique; "
    "check its sign, since it is the followers' marginal cost",
    NOT_CONVERGED: "the lower level did not converge; its mapping may jump, or be too "
    "ill-conditioned. Smooth or rescale it, or give your own solver as `follower`",
    FOLLOWERS_NOT_FINITE: "the lower level gave NaN or infinity; check the domain of its "
    "functions, or give a follower_start at which they are finite",
    OBJECTIVE_NOT_FINITE: "the objective is NaN or infinite; check the domain of its functions",
    LEADER_DIVERGED: "the upper level diverged; the objective may be unbounded below, "
    "or the step too large",
    LOWER_STEP_TOO_LARGE: "the lower-level iteration diverges; reduce lower_step",
    NO_SOLUTION: "the followers' response diverged, so they have no equilibrium; bound "
    "follower_set, or let their marginal costs rise",
    SET_NOT_FINITE: "a function in the follower set gave NaN; check its domain, or keep such x "
    "out of leader_set",
    CONSTRAINTS_NOT_FINITE: "a constraint is NaN or infinite; check the domain of its functions",
}


class ModelError(ValueError):
    """The implicit objective is undefined at `x`."""

    def __init__(self, code: int, x: Array) -> None:
        self.code = code
        self.x = np.array(x)
        shown = np.array2string(self.x, precision=6, threshold=12, separator=", ")
        super().__init__(f"at x = {shown}, {_CAUSES[code]}")

    @property
    def is_solver_failure(self) -> bool:
        """Whether a solver gave up, so that the followers may well have a response at `x`."""
        return self.code in SOLVER_FAILURES
