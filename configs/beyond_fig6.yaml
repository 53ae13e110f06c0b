# best and its lower bound against the paper's curves, on the graphs of figure 6.
experiment: undirected
graph: {model: gnp, n: {from: 10, to: 100, step: 10}, p: [0.2, 0.4, 0.6, 0.8]}
solvers: [best]
trials: 30
plot: {kind: length, lower_bound: true}
paper:
  figure: 6
  claims:
    - {solver: best, shorter_than: paper}
