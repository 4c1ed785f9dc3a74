title: auto with its defaults
common:
  label: auto
  chosen: {method: auto, runs: 5}
  quick: {runs: 2, budget: 2000}
series:
  bard:
    case: bard a={a} c={c} d={d}
    stated: {problem: bard, a: [1, 5, 10], each: [{c: 1, d: 1}, {c: 2, d: 2}, {c: 3, d: 3}]}
  deterministic:
    case: "{problem}{name}"
    stated:
      name: ""
      each:
        - {problem: problem1, gamma: 1.0, name: " gamma=1.0"}
        - {problem: problem1, gamma: 1.1, name: " gamma=1.1"}
        - {problem: problem1, gamma: 1.3, name: " gamma=1.3"}
        - {problem: problem2}
        - {problem: problem3}
        - {problem: problem4}
        - {problem: problem5, objective: 1, name: " objective=1"}
        - {problem: problem5, objective: 2, name: " objective=2"}
        - {problem: problem5, objective: 3, name: " objective=3"}
        - {problem: stackelberg1}
        - {problem: gauvin}
        - {problem: ex9.2.5}
        - {problem: outrata1990}
        - {problem: shimizu-aiyoshi1981}
        - {problem: qpec2}
  stochastic:
    case: "{problem} N={N}"
    stated:
      each:
        - {problem: problem1-stochastic, N: 5}
        - {problem: problem1-stochastic, N: 10}
        - {problem: problem1-stochastic, N: 100}
        - {problem: problem1-stochastic, N: 1000}
        - {problem: problem2-stochastic, N: 2}
        - {problem: problem2-stochastic, N: 10}
        - {problem: problem2-stochastic, N: 100}
        - {problem: problem2-stochastic, N: 1000}
    quick: {each: [{problem: problem2-stochastic, N: 2}]}
