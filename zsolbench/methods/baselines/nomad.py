"""NOMAD 4 (Audet, Le Digabel, Rochon Montplaisir and Tribes): mesh adaptive direct search."""

import functools
import signal
import threading
from typing import Any

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from zsolbench.compiling.jit import Array
from zsolbench.methods.baselines.average import Average
from zsolbench.methods.baselines.plan import PlanOptions, Radius, Start, minimise
from zsolbench.methods.extras import require
from zsolbench.methods.task import Task

_SEEDS = 10_000  # NOMAD takes time in proportion to its seed
# Its default models cost some 10 ms a value at 6 variables, and its guide advises to drop them if
# progress is slow. Their lighter form is three times as quick, and was as accurate in our trials.
_MAX_MODELLED_VARIABLES = 5
_LIGHT_MODELS = ("QUAD_MODEL_SEARCH no", "QUAD_MODEL_SEARCH_SIMPLE_MADS yes")
_WITHOUT_MODELS = (
    "QUAD_MODEL_SEARCH no",
    "DIRECTION_TYPE ORTHO N+1 NEG",
    "EVAL_QUEUE_SORT DIR_LAST_SUCCESS",
)

# NOMAD's state is global, and it drops any exception that a Python function raises.
_one_at_a_time = threading.Lock()
_raised: list[BaseException] = []


class NomadOptions(PlanOptions):
    radius: Radius = 0.25  # the first frame
    values: PositiveFloat = 15
    block: PositiveInt = 1  # points that are solved together; a poll ends at its first good block
    constraints: bool = False  # it meets them only on its own sample, and so must be asked to


def _must_stop(block: Any) -> bool:
    return bool(_raised)


def _take_back_ctrl_c(handler: Any) -> None:
    """NOMAD installs a handler of its own, and leaves it there."""
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, handler)


def _parameters(average: Average, start: Start, seed: int, block: int) -> list[str]:
    parameters = [
        "BB_OUTPUT_TYPE OBJ" + " PB" * average.task.constraint_count,  # the progressive barrier
        "DISPLAY_DEGREE 0",
        f"SEED {seed}",
        f"BB_MAX_BLOCK_SIZE {block}",
        f"INITIAL_FRAME_SIZE * {start.radius:.12f}",
        f"MIN_FRAME_SIZE * {start.precision:.12f}",
    ]
    is_small = average.coordinates.dim <= _MAX_MODELLED_VARIABLES
    # Under constraints, the light models of NOMAD 4.6 can crash the process.
    has_models = is_small and not average.task.constraint_count
    return [*parameters, *(_LIGHT_MODELS if has_models else _WITHOUT_MODELS)]


def _descend(average: Average, start: Start, block: int) -> None:
    library, space = require("PyNomad"), average.coordinates
    handler, seed = signal.getsignal(signal.SIGINT), int(average.task.rng.integers(1, _SEEDS))

    def answer(point: Any, u: Array) -> bool:
        value = average.penalised(u)
        # NOMAD compares values to an absolute 1e-13, so it gets them in units of their own.
        outputs = [float((value - offset) / unit), *average.constraints.tolist()]
        point.setBBO(" ".join(map(repr, outputs)).encode())
        return value < np.inf

    def answers(points: list[Any]) -> list[bool]:
        try:
            if not _raised:
                _take_back_ctrl_c(handler)
                us = np.array([[point.get_coord(i) for i in range(space.dim)] for point in points])
                if len(us) > 1:
                    average.prefetch(space.project(us))
                return list(map(answer, points, us))
        except BaseException as error:
            _raised.append(error)
        return [False] * len(points)

    def blackbox(asked: Any) -> bool | list[bool]:
        if block == 1:
            return answers([asked])[0]
        return answers([asked.get_x(k) for k in range(asked.size())])

    offset, unit = average.best_value, average.steepness or abs(average.best_value) or 1.0
    u = np.clip(start.u, space.lower, space.upper)
    if average.penalised(u) == np.inf:  # NOMAD needs a start that has a value
        return
    with _one_at_a_time:
        try:
            library.setCustomMegaIterEndCallback(_must_stop)
            library.setSeed(seed)
            arrays = (u.tolist(), space.lower.tolist(), space.upper.tolist())
            ending = library.optimize(blackbox, *arrays, _parameters(average, start, seed, block))
            if _raised:
                raise _raised[0]
        finally:
            _raised.clear()
            _take_back_ctrl_c(handler)
    if "Ctrl-C" in ending["stop_reason"]:  # it came before the first value, to NOMAD's handler
        signal.raise_signal(signal.SIGINT)


def nomad(task: Task, options: NomadOptions) -> None:
    """MADS with NOMAD's searches. An undefined point is reported to it as a failed evaluation."""
    require("PyNomad")
    descend = functools.partial(_descend, block=options.block)
    minimise(task, descend, options, cold=lambda n: 30 * (n + 1))
