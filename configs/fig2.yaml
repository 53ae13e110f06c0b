# Length against the probability of caching. ap works on the undirected subgraph.
experiment: directed
graph: {model: directed, n: 100, p: [0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]}
solvers: [uncoded, multicast, greedy, ap]
trials: 20
paper_trials: 100
plot: {kind: length}
paper:
  figure: 2
