# best and its lower bound against the paper's curves, on the graphs of figure 13.
experiment: directed
graph: {model: directed, n: {from: 10, to: 80, step: 10}, p: [0.2, 0.4, 0.6]}
solvers: [best]
trials: 30
plot: {kind: length, lower_bound: true}
paper:
  figure: 13
  claims:
    - {solver: best, shorter_than: paper}
