"""The sparse Jacobian of a tape with respect to y.

Where many outputs read one sum of many followers, the Jacobian is dense, although the tape is
short. Such an aggregate s becomes an unknown of its own, with a row of its own, ds = (...) dy.
"""

import numba
import numpy as np

from zsolbench.compiling.jit import (
    BOOL,
    INDICES,
    VECTOR,
    Array,
    Indices,
    assign,
    helper,
    lazy_kernel,
)
from zsolbench.tracing.operations import DENSE, GATHER, SPARSE, partials_of
from zsolbench.tracing.tape import (
    ON_Y,
    Instruction,
    Tape,
    dense_row,
    instruction_at,
    length_of,
    unpack,
)

_WORTH_NAMING = 4  # times fewer entries that an unknown of its own must bring
ROWS = numba.types.Tuple([INDICES, INDICES, VECTOR])


@helper
def _terms(tape: Tape, step: Instruction, i: int, slots: Indices, partials: Array) -> int:
    """List the slots that entry i of an instruction reads, with its derivative by each."""
    if step.operation == GATHER:
        slots[0], partials[0] = tape.indices[step.a + i], 1.0
        return 1
    if step.operation == DENSE:
        assign(partials[: step.b], dense_row(tape, step, i))
        for k in range(step.b):
            slots[k] = step.a + k
        return step.b
    if step.operation == SPARSE:
        start, end = tape.indices[step.a + i], tape.indices[step.a + i + 1]
        for k in range(start, end):
            slots[k - start] = tape.indices[step.b + k]
            partials[k - start] = tape.coefficients[step.c + k]
        return end - start
    a, b = step.a + i * step.a_stride, step.b + i * step.b_stride
    slots[0], slots[1], slots[2] = a, b, step.c + i * step.c_stride
    partials[0], partials[1], partials[2] = partials_of(
        step.operation, tape.values[a], tape.values[b], tape.values[step.first + i]
    )
    return 3


@helper
def _count_readers(tape: Tape, slots: Indices, partials: Array) -> Indices:
    readers = np.zeros(tape.values.size, np.int64)
    for position in range(length_of(tape)):
        step = instruction_at(tape, position)
        for i in range(step.count if step.depends & ON_Y else 0):
            for k in range(_terms(tape, step, i, slots, partials)):
                readers[slots[k]] += 1
    return readers


@helper
def _grown(columns: Indices, entries: Array, size: int) -> tuple[Indices, Array]:
    more_columns, more_entries = np.empty(size, np.int64), np.empty(size)
    for k in range(columns.size):
        more_columns[k], more_entries[k] = columns[k], entries[k]
    return more_columns, more_entries


@helper
def _selected(starts: Indices, ends: Indices, columns: Indices, entries: Array) -> tuple:
    bounds = np.zeros(starts.size + 1, np.int64)
    for row in range(starts.size):
        bounds[row + 1] = bounds[row] + ends[row] - starts[row]
    kept_columns, kept_entries = np.empty(bounds[-1], np.int64), np.empty(bounds[-1])
    for row in range(starts.size):
        for k in range(ends[row] - starts[row]):
            kept_columns[bounds[row] + k] = columns[starts[row] + k]
            kept_entries[bounds[row] + k] = entries[starts[row] + k]
    return bounds, kept_columns, kept_entries


@lazy_kernel(ROWS(VECTOR, BOOL))
def jacobian(data: Array, name_aggregates: bool) -> tuple[Indices, Indices, Array]:
    """Row starts, columns and entries, at the point of the last `forward`.

    The outputs' rows come first, then those of the aggregates, whose columns follow y's. The
    pattern is the same at every point.
    """
    tape = unpack(data)
    total, width = tape.values.size, tape.w_first - tape.y_first
    slots, partials = np.empty(total + 3, np.int64), np.empty(total + 3)
    readers = _count_readers(tape, slots, partials)
    starts, ends = np.zeros(total, np.int64), np.zeros(total, np.int64)  # of each slot's row
    row_starts = np.empty(tape.outputs + total, np.int64)  # of the rows that are returned
    row_ends = np.empty(tape.outputs + total, np.int64)
    place = np.full(width + total, -1)  # of a column, in the row that is being summed
    columns, entries = np.empty(4 * total, np.int64), np.empty(4 * total)
    for j in range(width):
        starts[tape.y_first + j], ends[tape.y_first + j], columns[j], entries[j] = j, j + 1, j, 1.0
    used, aggregates = width, 0
    for position in range(length_of(tape)):
        step = instruction_at(tape, position)
        for i in range(step.count if step.depends & ON_Y else 0):
            if used + width + aggregates + 1 > columns.size:
                columns, entries = _grown(columns, entries, 2 * (used + width + aggregates + 1))
            slot, first = step.first + i, used
            for term in range(_terms(tape, step, i, slots, partials)):
                for k in range(starts[slots[term]], ends[slots[term]]):
                    if place[columns[k]] < first:
                        place[columns[k]], columns[used], entries[used] = used, columns[k], 0.0
                        used += 1
                    if partials[term] != 0 and entries[k] != 0:  # the other may be infinite
                        entries[place[columns[k]]] += partials[term] * entries[k]
            count = used - first
            if name_aggregates and count * readers[slot] > _WORTH_NAMING * (count + readers[slot]):
                row = tape.outputs + aggregates
                row_starts[row], row_ends[row] = first, used
                columns[used], entries[used] = width + aggregates, 1.0
                first, used, aggregates = used, used + 1, aggregates + 1
            starts[slot], ends[slot] = first, used
    for row in range(tape.outputs):
        slot = total - tape.outputs + row
        row_starts[row], row_ends[row] = starts[slot], ends[slot]
    rows = tape.outputs + aggregates
    return _selected(row_starts[:rows], row_ends[:rows], columns, entries)
