"""Keeps a search's counts, history and answer in step with a run that goes in blocks."""

import numpy as np

from zsolbench.compiling.jit import Array, Indices
from zsolbench.implicit.objective import BudgetSpent
from zsolbench.methods.search import Search

# The fields of `Work` that a run adds to, in the order of their columns in `History`.
COUNTS = ("solves", "upper_projections", "upper_samples", "lower_projections", "lower_samples")
_CHECKPOINTS = np.unique(np.round(10 ** np.arange(0, 13, 0.05))).astype(np.int64)


def counts_of(search: Search) -> list[int]:
    return [getattr(search.work, name) for name in COUNTS]


class Progress:
    """The answer is the mean of the outputs of the iterations `returned`, counted from 1."""

    def __init__(self, search: Search, returned: range) -> None:
        self.search, self.returned = search, returned
        self.answer = search.x
        self._sum = np.zeros(search.x.size)
        self._clock = search.seconds  # when the last block ended

    def record(self, outputs: Array, **work: Indices | Array) -> None:
        """Record completed iterations: the output of each, and its work by the names of COUNTS.

        Exact solves take an unknown number of projections, so those past the budget are dropped.
        """
        if self.search.lower_budget is not None:
            spent = np.cumsum(work["lower_projections"][: len(outputs)])
            paid = np.count_nonzero(spent <= self.search.lower_projections_left)
            if paid < len(outputs):
                self.record(outputs[:paid], **work)
                raise BudgetSpent
        search, count = self.search, len(outputs)
        if count == 0:
            return
        self._average(outputs)
        before = counts_of(search)
        added = np.array([work[name][:count] for name in COUNTS], dtype=np.int64).T
        totals = np.cumsum(added, axis=0) + before
        kept = _CHECKPOINTS[(search.nit < _CHECKPOINTS) & (search.nit + count >= _CHECKPOINTS)]
        rows, now = kept - search.nit - 1, search.seconds
        seconds = np.interp(totals[rows, 0], [before[0], totals[-1, 0]], [self._clock, now])
        search.extend_history(np.column_stack([kept, totals[rows], seconds, outputs[rows]]))
        for name, total in zip(COUNTS, totals[-1].tolist(), strict=True):
            setattr(search.work, name, total)
        search.nit, search.x, self._clock = search.nit + count, outputs[-1].copy(), now
        search.notify()

    def _average(self, outputs: Array) -> None:
        """Replace the outputs of the returned iterations by their running mean."""
        first = max(self.returned.start - self.search.nit - 1, 0)
        part = outputs[first : max(self.returned.stop - self.search.nit - 1, 0)]
        if len(part):
            part[0] += self._sum
            np.cumsum(part, axis=0, out=part)
            self._sum = part[-1].copy()
            earlier = self.search.nit + first + 1 - self.returned.start
            part /= np.arange(earlier + 1, earlier + 1 + len(part))[:, None]
            self.answer = part[-1].copy()
