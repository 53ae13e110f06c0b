# The time that each method takes for a graph, estimated for a full decomposition in every step.
experiment: undirected
graph: {model: gnp, n: {from: 10, to: 130, step: 20}, p: 0.2}
solvers: [ap, dirap, ldg, greedy]
trials: 40
paper_trials: 1000
plot: {kind: printed_seconds}
paper:
  figure: 11
  claims:
    - {solver: ap, grows_with: n}
    - {solver: dirap, grows_with: n}
    - {solver: dirap, faster_than: ap}
    - {solver: dirap, faster_than: ap, by: paper}
    - {solver: dirap, fewer_iterations_than: ap}
    - {solver: ldg, faster_than: greedy}
    - {solver: greedy, faster_than: dirap}
    - {solver: ldg, faster_than: dirap}
  deviations:
    - {solver: dirap, against: ap, measured: 1.6, reason: the paper does not say when either gives up}
    - solver: ldg
      against: greedy
      measured: 0.5
      reason: the paper's greedy colouring takes 0.18 ms a vertex at every n, which is probably Matlab's call overhead
