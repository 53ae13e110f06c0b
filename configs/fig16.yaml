# Length with and without the semidefinite constraint.
experiment: undirected
graph: {model: gnp, n: {from: 10, to: 40, step: 10}, p: 0.2}
solvers: [ap, svdap, greedy]
trials: 20
paper_trials: 500
plot: {kind: length}
paper:
  figure: 16
