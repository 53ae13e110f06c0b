# The iterations that ap takes for a graph.
experiment: undirected
graph: {model: gnp, n: {from: 10, to: 100, step: 10}, p: [0.2, 0.4, 0.6, 0.8]}
solvers: [ap]
trials: 40
paper_trials: 1000
plot: {kind: iterations}
paper:
  figure: 23
  claims:
    - {solver: ap, grows_with: n}
    - {solver: ap, grows_with: p}
  # The averages are close, but ours are far lower at n = 10, and higher at n = 100.
  deviations:
    - {solver: ap, p: 0.2, measured: 0.93, reason: ours are steeper; the paper does not say when an attempt ends}
    - {solver: ap, p: 0.4, measured: 0.93, reason: ours are steeper; the paper does not say when an attempt ends}
    - {solver: ap, p: 0.6, measured: 0.94, reason: ours are steeper; the paper does not say when an attempt ends}
    - {solver: ap, p: 0.8, measured: 0.86, reason: ours are steeper; the paper does not say when an attempt ends}
