"""Builds, for each thread, the structures through which kernels reach a model."""

import functools
import threading
import weakref
from typing import Any, NamedTuple

from zsolbench.compiling.jit import Kernel, compile_ahead
from zsolbench.followers.active_set import solve_active_set
from zsolbench.followers.factors import factor, solve
from zsolbench.followers.iterative import ask_oracle, attempt, solve_iteratively
from zsolbench.followers.monotonicity import check_monotone
from zsolbench.followers.newton import solve_by_newton
from zsolbench.followers.pivoting import MAX_PIVOTED, solve_by_pivoting
from zsolbench.followers.workspace import MAX_DIFFERENCED, Form, Workspace
from zsolbench.implicit.structure import new_native
from zsolbench.sets.pieces import Pieces, Projector
from zsolbench.tracing.jacobian import jacobian
from zsolbench.tracing.trace import Trace


class Native(NamedTuple):
    """The structures that kernels take, and what they borrow."""

    model: Any
    followers: Any
    workspace: Workspace
    borrowed: tuple[Any, ...]


class _Own(threading.local):
    def __init__(self) -> None:
        self.workspaces: dict[tuple[str, bool], Workspace] = {}
        self.natives: dict[tuple[bool, bool, bool | None], Native] = {}
        self.pivoting: dict[bool, Native | None] = {}


def compile_solver_ahead(pieces: Pieces) -> None:
    """Start on the solver that such a follower set most likely needs, while the model compiles.

    The largest kernel comes first, and then the others from the last that is needed.
    """
    if pieces.linear:
        compile_ahead(solve_active_set, solve, factor, jacobian)
    else:
        compile_ahead(attempt, check_monotone)


def _find_trace(model: Any, name: str) -> Trace | None:
    return model.traces.find(name)


class Natives:
    """Those of one `Model`, each built when it is first needed."""

    def __init__(self, model: Any) -> None:
        self._model, self._own = weakref.proxy(model), _Own()

    def _workspace(self, name: str, iterates: bool) -> Workspace:
        model, workspaces = self._model, self._own.workspaces
        if (name, iterates) not in workspaces:
            form = Form(model.two_stage, model.affine, model.fused, model.start.copy())
            find_trace = functools.partial(_find_trace, model, name)
            workspace = Workspace(
                model.pointer(name), model.projector(), form, iterates, find_trace
            )
            workspaces[name, iterates] = workspace
        return workspaces[name, iterates]

    def forget_differences(self) -> None:
        for workspace in self._own.workspaces.values():
            workspace.forget_differences()

    def needs_newton(self, exact: bool) -> bool:
        """Whether the lower level is one for Newton's method from the start."""
        model = self._model
        has_coupled_rows = model.multiplier_count > 0 and not model.is_separable
        if (exact and model.has_oracle) or not (model.reads_multipliers or has_coupled_rows):
            return False
        name = model.mapping_name(exact)
        if self._workspace(name, iterates=True).allows_newton():
            return True
        if model.reads_multipliers:
            reason = model.traces.why_not(name)
            raise ValueError(
                f"multipliers for over {MAX_DIFFERENCED} followers need a trace: {reason}"
            )
        return False

    def get(self, exact: bool, responds: bool, newton: bool | None) -> Native:
        """The model with its best exact lower level, or with its mapping.

        `newton` chooses the solver, and passes over an oracle. The paper's inexact schemes never
        call `respond`, and need not wait for it to compile.
        """
        model, natives, key = self._model, self._own.natives, (exact, responds, newton)
        if key not in natives:
            asks_oracle = exact and model.has_oracle and newton is None
            name = "follower" if asks_oracle else model.mapping_name(exact)
            solver = ask_oracle
            if responds and not asks_oracle:
                is_newton = self.needs_newton(exact) if newton is None else newton
                solver = solve_by_newton if is_newton else solve_iteratively
            workspace = self._workspace(name, iterates=solver is not ask_oracle)
            if solver is solve_by_newton:
                workspace.attach_tape()
            natives[key] = self._build(workspace, solver, asks_oracle)
        return natives[key]

    def by_pivoting(self, exact: bool) -> Native | None:
        """The model with `solve_by_pivoting` as its solver, or None if that does not apply."""
        model, own = self._model, self._own.pivoting
        if exact not in own:
            own[exact], name = None, model.mapping_name(exact)
            if model.pieces.is_box and model.followers <= MAX_PIVOTED:
                workspace = self._workspace(name, iterates=True)
                if workspace.attach_matrix(*model.check_point):
                    own[exact] = self._build(workspace, solve_by_pivoting, False)
        return own[exact]

    def _build(self, workspace: Workspace, solver: Kernel, has_oracle: bool) -> Native:
        model = self._model
        objective = model.pointer("objective")
        constraints = model.pointer("constraints") if model.constraint_count else workspace.function
        leader_set = Projector(model.leader_set.pieces, model.leader_set.dim)
        struct = new_native(
            objective.code,
            objective.data,
            constraints.code,
            constraints.data,
            leader_set.kernel.dispatcher,
            leader_set.region,
            solver.dispatcher,
            workspace.followers,
            has_oracle,
        )
        return Native(struct, workspace.followers, workspace, (objective, constraints, leader_set))
