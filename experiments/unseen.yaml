# Built by `make benchmark`. No method was designed or tuned on this suite, and the quick size
# leaves it alone. time_limit is in seconds for each run, and the best point so far counts.
title: The race on the unseen suite
series:
  field:
    measure: race
    alone: true  # it uses all cores itself
    case: "{suite}"
    chosen: {suite: unseen, budget: 2000, runs: 5, time_limit: 120}
    quick: {suite: generated, every: 13, budget: 200, runs: 2, time_limit: 10}
