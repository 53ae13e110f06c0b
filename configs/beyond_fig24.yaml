# best and its lower bound against the paper's curves, on the graphs of figure 24.
experiment: regular
graph:
  - {model: regular, n: {from: 10, to: 100, step: 10}, c: 8}
  - {model: regular, n: {from: 20, to: 100, step: 10}, c: 16}
  - {model: regular, n: {from: 40, to: 100, step: 10}, c: 32}
solvers: [best]
trials: 30
plot: {kind: length, lower_bound: true}
paper:
  figure: 24
  claims:
    - {solver: best, shorter_than: paper}
