# The distribution of lengths at n = 100.
experiment: undirected
graph: {model: gnp, n: 100, p: [0.2, 0.4, 0.6, 0.8]}
solvers: [ap, ldg, greedy]
trials: 40
paper_trials: 300
plot: {kind: histogram}
paper:
  figure: 7
