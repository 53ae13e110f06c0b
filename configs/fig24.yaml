# Length where every receiver caches c messages.
experiment: regular
graph:
  - {model: regular, n: {from: 10, to: 100, step: 10}, c: 8}
  - {model: regular, n: {from: 20, to: 100, step: 10}, c: 16}
  - {model: regular, n: {from: 40, to: 100, step: 10}, c: 32}
solvers: [ap, ldg, greedy]
trials: 20
paper_trials: 500
plot: {kind: length}
paper:
  figure: 24
