"""A recorded function, and the kernels that play it.

Every number has a slot. The first slots hold x, y and w, and each instruction fills a run of later
ones. A tape is packed into one float array, so that it can be the `data` of a function pointer.
It holds its own slots, so each thread needs a copy.
"""

from typing import NamedTuple

import numpy as np

from zsolbench.compiling.functions import SCALAR_SIGNATURE, VECTOR_SIGNATURE
from zsolbench.compiling.jit import (
    INT,
    VECTOR,
    VOID,
    Array,
    Indices,
    add_to,
    assign,
    borrowed,
    dot,
    helper,
    kernel,
    lazy_kernel,
    vector_helper,
)
from zsolbench.tracing.operations import (
    ADD,
    DENSE,
    GATHER,
    MULTIPLY,
    SPARSE,
    SUBTRACT,
    partials_of,
    value_of,
)

ON_X, ON_Y, ON_W = 1, 2, 4  # what a slot depends on, as bits
_HEADER = 8


class Instruction(NamedTuple):
    """Fills `count` slots from `first`.

    Elementwise, entry i reads the slots a + i a_stride, and so on. GATHER reads the slots listed
    at `indices[a:]`. SPARSE has row starts there, slots at `indices[b:]` and entries at
    `coefficients[c:]`. DENSE multiplies the b slots from a by the rows at `coefficients[c:]`.
    """

    operation: int
    first: int
    count: int  # type: ignore[assignment]
    depends: int
    a: int
    b: int
    c: int
    a_stride: int
    b_stride: int
    c_stride: int


_WIDTH = len(Instruction._fields)


class Tape(NamedTuple):
    instructions: Indices
    indices: Indices
    coefficients: Array
    values: Array
    adjoints: Array
    y_first: int
    w_first: int
    w_end: int
    outputs: int  # the last slots


def pack(
    instructions: list[Instruction],
    indices: Indices,
    coefficients: Array,
    values: Array,
    sizes: tuple[int, int, int],
) -> Array:
    """The array that `unpack` reads. The last instruction must give the outputs."""
    lengths = [len(instructions) * _WIDTH, indices.size, coefficients.size, values.size]
    header = [*lengths, *np.cumsum(sizes), instructions[-1].count]
    whole_numbers = np.concatenate(
        [header, np.array(instructions).ravel(), indices], dtype=np.int64
    )
    parts = [whole_numbers.view(np.float64), coefficients, values, np.zeros(values.size)]
    return np.concatenate(parts)


@helper
def split(floats: Array) -> Tape:
    numbers = floats.view(np.int64)
    indices = _HEADER + numbers[0]
    coefficients = indices + numbers[1]
    values = coefficients + numbers[2]
    adjoints = values + numbers[3]
    return Tape(
        numbers[_HEADER:indices],
        numbers[indices:coefficients],
        floats[coefficients:values],
        floats[values:adjoints],
        floats[adjoints:],
        numbers[4],
        numbers[5],
        numbers[6],
        numbers[7],
    )


@helper
def unpack(data: Array) -> Tape:
    return split(borrowed(data))


@helper
def length_of(tape: Tape) -> int:
    return tape.instructions.size // _WIDTH


@helper
def instruction_at(tape: Tape, position: int) -> Instruction:
    row = tape.instructions[position * _WIDTH :]
    return Instruction(
        row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8], row[9]
    )


@helper
def dense_row(tape: Tape, step: Instruction, row: int) -> Array:
    return tape.coefficients[step.c + row * step.b : step.c + (row + 1) * step.b]


@helper
def _run_linear(tape: Tape, step: Instruction, out: Array) -> None:
    values, indices = tape.values, tape.indices
    if step.operation == GATHER:
        for i in range(out.size):
            out[i] = values[indices[step.a + i]]
    elif step.operation == DENSE:
        for i in range(out.size):
            out[i] = dot(dense_row(tape, step, i), values[step.a : step.a + step.b])
    else:
        for i in range(out.size):
            result = 0.0
            for k in range(indices[step.a + i], indices[step.a + i + 1]):
                result += tape.coefficients[step.c + k] * values[indices[step.b + k]]
            out[i] = result


@helper
def _run_elementwise(values: Array, step: Instruction, out: Array) -> None:
    a, b, c = values[step.a :], values[step.b :], values[step.c :]
    # Unsigned indices spare the test for a negative one, which would keep loops from vectorising.
    a_stride, b_stride = np.uint64(step.a_stride), np.uint64(step.b_stride)
    if step.operation in (ADD, SUBTRACT):
        sign = 1.0 if step.operation == ADD else -1.0
        for i in range(np.uint64(out.size)):
            out[i] = a[i * a_stride] + sign * b[i * b_stride]
    elif step.operation == MULTIPLY:
        for i in range(np.uint64(out.size)):
            out[i] = a[i * a_stride] * b[i * b_stride]
    else:
        for j in range(out.size):
            operands = a[j * step.a_stride], b[j * step.b_stride], c[j * step.c_stride]
            out[j] = value_of(step.operation, *operands)


@lazy_kernel(VECTOR_SIGNATURE)
def forward(x: Array, y: Array, w: Array, data: Array) -> Array:
    """Fill the slots. The outputs are a view, valid until the tape is played again."""
    tape = unpack(data)
    values = tape.values
    assign(values[: tape.y_first], x)
    assign(values[tape.y_first : tape.w_first], y)
    assign(values[tape.w_first : tape.w_end], w)
    for position in range(length_of(tape)):
        step = instruction_at(tape, position)
        out = values[step.first : step.first + step.count]
        if step.operation <= DENSE:
            _run_linear(tape, step, out)
        else:
            _run_elementwise(values, step, out)
    return values[values.size - tape.outputs :]


@kernel(VECTOR_SIGNATURE)
def vector_from_tape(x: Array, y: Array, w: Array, data: Array) -> Array:
    return forward(x, y, w, data).copy()


@kernel(SCALAR_SIGNATURE)
def scalar_from_tape(x: Array, y: Array, w: Array, data: Array) -> float:
    return forward(x, y, w, data)[0]


@helper
def _pull_linear(tape: Tape, step: Instruction, seeds: Array) -> None:
    adjoints, indices = tape.adjoints, tape.indices
    for i in range(seeds.size):
        seed = seeds[i]
        if step.operation == GATHER:
            adjoints[indices[step.a + i]] += seed
        elif seed == 0:
            continue
        elif step.operation == SPARSE:
            for k in range(indices[step.a + i], indices[step.a + i + 1]):
                adjoints[indices[step.b + k]] += tape.coefficients[step.c + k] * seed
        else:
            add_to(adjoints[step.a : step.a + step.b], seed, dense_row(tape, step, i))


@vector_helper
def _spread(target: Array, stride: int, factor: float, seeds: Array) -> None:
    if stride == 0:
        result = 0.0
        for i in range(seeds.size):
            result += seeds[i]
        target[0] += factor * result
    elif stride == 1:
        add_to(target[: seeds.size], factor, seeds)
    else:
        for i in range(seeds.size):
            target[i * stride] += factor * seeds[i]


@helper
def _pull_elementwise(tape: Tape, step: Instruction, seeds: Array) -> None:
    values, adjoints = tape.values, tape.adjoints
    if step.operation in (ADD, SUBTRACT):
        _spread(adjoints[step.a :], step.a_stride, 1.0, seeds)
        _spread(adjoints[step.b :], step.b_stride, 1.0 if step.operation == ADD else -1.0, seeds)
        return
    for i in range(seeds.size):
        seed = seeds[i]
        if seed == 0:  # a branch that was not taken may hold NaN
            continue
        a, b = step.a + i * step.a_stride, step.b + i * step.b_stride
        if step.operation == MULTIPLY:
            adjoints[a] += seed * values[b]
            adjoints[b] += seed * values[a]
            continue
        by_a, by_b, by_c = partials_of(step.operation, values[a], values[b], values[step.first + i])
        if by_a != 0:
            adjoints[a] += seed * by_a
        if by_b != 0:
            adjoints[b] += seed * by_b
        if by_c != 0:
            adjoints[step.c + i * step.c_stride] += seed


@lazy_kernel(VOID(VECTOR, VECTOR, INT, VECTOR, VECTOR))
def reverse(data: Array, seeds: Array, wanted: int, by_x: Array, by_y: Array) -> None:
    """Add seeds' df/dx to `by_x`, and seeds' df/dy to `by_y`, at the point of the last `forward`.

    `wanted` has the bits of the derivatives to compute; the other array is left as it is.
    """
    tape = unpack(data)
    adjoints = tape.adjoints
    adjoints.fill(0.0)
    assign(adjoints[adjoints.size - tape.outputs :], seeds)
    for position in range(length_of(tape) - 1, -1, -1):
        step = instruction_at(tape, position)
        if step.depends & wanted:
            own = adjoints[step.first : step.first + step.count]
            if step.operation <= DENSE:
                _pull_linear(tape, step, own)
            else:
                _pull_elementwise(tape, step, own)
    if wanted & ON_X:
        add_to(by_x, 1.0, adjoints)
    if wanted & ON_Y:
        add_to(by_y[: tape.w_first - tape.y_first], 1.0, adjoints[tape.y_first :])
