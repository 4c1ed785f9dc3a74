# Built by `make benchmark`. time_limit is in seconds for each run, and the best point so far counts.
title: The applications
series:
  field:
    measure: race
    alone: true  # it uses all cores itself
    case: "{suite}"
    chosen: {suite: applications, budget: 2000, runs: 2, time_limit: 5}
    quick: {suite: generated, every: 13, budget: 200, time_limit: 10}
