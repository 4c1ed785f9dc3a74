# time_limit is in seconds for each run, and the best point so far counts.
title: The standard suite
series:
  field:
    measure: race
    alone: true  # it uses all cores itself
    case: "{suite}"
    chosen: {suite: standard, budget: 10000, runs: 2, time_limit: 1}
    quick: {suite: generated, every: 13, budget: 200, time_limit: 10}
