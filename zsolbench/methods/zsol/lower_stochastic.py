"""Algorithm 4: stochastic approximation, below Algorithm 3.

At the leader's iteration k, for t = 0, ..., k:

    y_{t+1} = P_Y(y_t - alpha / (t + Gamma) G(x, y_t, w_t)),  with one new draw w_t.

With alpha > 1 / (2 mu), the mean squared error is O(1 / t) (Theorem 2). The printed steps are
delayed by one index; these are the steps of the analysis and of Section 5.
"""

import numpy as np

from zsolbench.methods.search import Search
from zsolbench.methods.zsol.constants import mapping_constants, proven_constants
from zsolbench.methods.zsol.options import StochasticOptions, make_scheme
from zsolbench.methods.zsol.schemes import Scheme

_ALPHA, _OFFSET = 1.0, 0.01  # of the paper's experiments


def algorithm_4(search: Search, options: StochasticOptions) -> Scheme:
    if options.rule == "theorem":
        alpha = options.lower_step or 1 / proven_constants(search.model, search.x)[0]
        offset = options.lower_offset or 1.0
    elif options.rule == "pilot":  # the theorem's alpha, with a first step that is safe
        mu, lipschitz, safe_step = mapping_constants(search.model, search.x)
        alpha = options.lower_step or 1 / (mu if mu > 0 else lipschitz)
        offset = options.lower_offset or alpha / safe_step
    else:
        alpha, offset = options.lower_step or _ALPHA, options.lower_offset or _OFFSET
    search.settings.update(lower_step=alpha, lower_offset=offset)
    return make_scheme(
        search,
        options,
        steps=lambda k: k + 1,
        alphas=lambda t: alpha / (t + offset),
        batches=np.ones_like,
    )
