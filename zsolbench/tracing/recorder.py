"""Writes a tape.

A symbol is stored as a NaN whose spare bits hold the number of its slot, so that NumPy can index,
reshape and copy symbols and constants together. A user's function never sees that form.
"""

import contextvars
import inspect
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from zsolbench.compiling.fingerprint import catches_errors
from zsolbench.compiling.interrupts import heed_signal
from zsolbench.compiling.jit import NOTHING, Array, Indices
from zsolbench.tracing import operations as op
from zsolbench.tracing.tape import ON_W, ON_X, ON_Y, Instruction, pack

MAX_INSTRUCTIONS = 200_000  # a few seconds of tracing
MAX_SLOTS = 50_000_000  # 0.8 GB
MAX_BRANCH_DEPTH = 32
# Outside their domains these give NaN or infinity on the tape, where Python may raise.
_PARTIAL = (op.POWER, op.SQRT, op.EXP, op.EXPM1, op.LOG, op.LOG1P)
_SLOT_BITS = 40
_MARK = 0x7FFABC  # the leading bits of a symbol: a quiet NaN that arithmetic never makes


class TracingError(Exception):
    """The function does something that a tape cannot hold."""


def refuse(reason: str) -> NoReturn:
    """End the trace. The recorder remembers it, since the traced function may catch the error."""
    if recorder := CURRENT.get(None):
        recorder.refusal = recorder.refusal or reason
    raise TracingError(reason)


def _is_under_try() -> bool:
    """Whether the traced function, or one that it has called, may catch an error raised now."""
    frame = inspect.currentframe()
    while frame and (module := str(frame.f_globals.get("__name__"))) != f"{__package__}.trace":
        if not module.startswith(f"{__package__}.") and catches_errors(frame.f_code):
            return True
        frame = frame.f_back
    return False


def is_symbol(array: Array) -> NDArray[np.bool_]:
    return array.view(np.int64) >> _SLOT_BITS == _MARK


def _symbols(first: int, count: int) -> Array:
    mark = _MARK << _SLOT_BITS
    return np.arange(mark + first, mark + first + count).view(np.float64)


class _Pool:
    """An array that is built from parts."""

    def __init__(self, dtype: type) -> None:
        self.parts: list[Any] = [np.empty(0, dtype)]
        self.size = 0

    def add(self, part: Any) -> int:
        """Append the part, and return where it starts."""
        self.parts.append(np.ravel(part))
        self.size += self.parts[-1].size
        return self.size - self.parts[-1].size

    def joined(self) -> Any:
        return np.concatenate(self.parts)


class Recorder:
    """The tape so far. Its methods take and return plain float arrays that may hold symbols."""

    def __init__(self, sizes: tuple[int, int, int]) -> None:
        self.sizes, self.instructions = sizes, list[Instruction]()
        self._indices, self._coefficients = _Pool(np.int64), _Pool(np.float64)
        self._values, self._depends = _Pool(np.float64), np.zeros(1024, np.int8)
        self.inputs = [
            _symbols(self._allocate(np.zeros(size), depends), size)
            for size, depends in zip(sizes, (ON_X, ON_Y, ON_W), strict=True)
        ]
        self._unused = self._allocate(np.zeros(1), 0)  # stands for an operand that is not needed
        self.has_constant_slope = True  # whether the Jacobian by y is the same everywhere
        self.choices: list[bool] = []  # the way to go at each `if` on a symbol
        self.conditions: list[Array] = []  # those met so far
        self.lent: dict[int, Array] = {}  # by identity: buffers that untraced code can read
        self.refusal = ""

    def _allocate(self, values: Array, depends: int) -> int:
        first = self._values.add(values)
        if self._values.size > MAX_SLOTS:
            refuse(f"it computes more than {MAX_SLOTS:.0e} numbers")
        if self._values.size > self._depends.size:
            self._depends = np.resize(self._depends, 2 * self._values.size)
        self._depends[first : self._values.size] = depends
        return first

    def _slots(self, array: Array) -> Indices:
        """The slot of each entry. Constants get new ones."""
        slots = np.array(array.view(np.int64) & (2**_SLOT_BITS - 1))
        constant = ~is_symbol(array)
        if count := np.count_nonzero(constant):
            slots[constant] = self._allocate(array[constant], 0) + np.arange(count)
        return slots

    def _dependence(self, slots: Indices) -> int:
        return int(np.bitwise_or.reduce(self._depends[slots], axis=None))

    def _emit(self, operation: int, count: int, depends: int, *operands: int) -> int:
        heed_signal()
        if len(self.instructions) >= MAX_INSTRUCTIONS:
            refuse(f"it takes over {MAX_INSTRUCTIONS} operations; use whole arrays")
        first = self._allocate(np.zeros(count), depends)
        padded = (*operands, 0, 0, 0, 0, 0)[:6]
        self.instructions.append(Instruction(operation, first, count, depends, *padded))
        return first

    def _gather(self, slots: Indices) -> int:
        return self._emit(op.GATHER, slots.size, self._dependence(slots), self._indices.add(slots))

    def _run_of(self, slots: Indices) -> tuple[int, int]:
        """The first slot and the stride of evenly spaced slots with these contents."""
        if slots.size == 1:
            return int(slots[0]), 0
        strides = np.diff(slots)
        if strides[0] >= 0 and (strides == strides[0]).all():
            return int(slots[0]), int(strides[0])
        return self._gather(slots), 1

    def _note_slope(self, operation: int, depends: list[int]) -> None:
        if operation in (op.ADD, op.SUBTRACT) or not any(bits & ON_Y for bits in depends):
            return
        scales = (operation == op.MULTIPLY and 0 in depends) or (
            operation == op.DIVIDE and not depends[1]
        )
        self.has_constant_slope &= scales

    def elementwise(self, operation: int, *operands: Array) -> Array:
        slots = [self._slots(operand) for operand in operands]
        shape = np.broadcast(*slots).shape
        if 0 in shape:
            return np.empty(shape)
        depends = [self._dependence(own) for own in slots]
        if (operation in _PARTIAL or (operation == op.DIVIDE and depends[1])) and _is_under_try():
            refuse("a `try` statement may catch an error that the tape would not raise")
        self._note_slope(operation, depends)
        runs = [
            self._run_of((own if own.size == 1 else np.broadcast_to(own, shape)).ravel())
            for own in slots
        ]
        firsts, strides = zip(*runs, *[(self._unused, 0)] * (3 - len(runs)), strict=True)
        count, bits = int(np.prod(shape)), int(np.bitwise_or.reduce(depends))
        return _symbols(self._emit(operation, count, bits, *firsts, *strides), count).reshape(shape)

    def dense_product(self, matrix: Array, vector: Array) -> Array:
        slots = self._slots(vector)
        first, stride = self._run_of(slots)
        if stride != 1 and slots.size > 1:
            first = self._gather(slots)
        operands = first, slots.size, self._coefficients.add(matrix)
        return _symbols(
            self._emit(op.DENSE, len(matrix), self._dependence(slots), *operands), len(matrix)
        )

    def sparse_product(self, starts: Indices, entries: Array, factors: Array) -> Array:
        """Row i is the sum of entries times factors, from starts[i] to starts[i + 1]."""
        slots, count = self._slots(factors), starts.size - 1
        pools = self._indices.add(starts), self._indices.add(slots), self._coefficients.add(entries)
        return _symbols(self._emit(op.SPARSE, count, self._dependence(slots), *pools), count)

    def decide(self, condition: Array) -> bool:
        """The way to go at an `if`: the one that was chosen, or at a new one, True."""
        if len(self.conditions) >= MAX_BRANCH_DEPTH:
            refuse("it branches too often on its arguments; use np.where")
        self.conditions.append(condition)
        if len(self.choices) < len(self.conditions):
            self.choices.append(True)
        return self.choices[len(self.conditions) - 1]

    def finish(self, outputs: Array = NOTHING) -> Array:
        """The packed tape."""
        self._gather(self._slots(outputs).ravel())
        pools = self._indices.joined(), self._coefficients.joined(), self._values.joined()
        return pack(self.instructions, *pools, self.sizes)


CURRENT: contextvars.ContextVar[Recorder] = contextvars.ContextVar("recorder")
