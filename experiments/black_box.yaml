# Built by `make benchmark`. Without a budget here, each problem has its own.
# time_limit is in seconds for each run, and the best point so far counts.
title: The race on black-box followers
series:
  field:
    measure: race
    alone: true  # it uses all cores itself
    case: "{suite}"
    chosen: {suite: black-box, black_box: true, runs: 5, time_limit: 120}
    quick: {every: 12, runs: 2}
