# What ap saves over multicast.
experiment: undirected
graph: {model: gnp, n: {from: 10, to: 100, step: 10}, p: [0.2, 0.4, 0.6, 0.8]}
solvers: [ap, multicast]
trials: 40
paper_trials: 1000
plot: {kind: savings, over: multicast}
paper:
  figure: 8
