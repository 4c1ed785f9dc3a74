title: The standard suite
series:
  field:
    measure: race
    alone: true  # it uses all cores itself
    case: budget={budget}
    chosen: {suite: standard, budget: [1000, 10000], runs: 5}
    quick: {suite: collections, budget: [100, 200], runs: 2}
