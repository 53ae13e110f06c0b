# Length by alternating minimisation and by directional projections.
experiment: undirected
graph: {model: gnp, n: {from: 10, to: 70, step: 10}, p: 0.2}
solvers: [dirap, altmin, greedy]
trials: 10
paper_trials: 100
plot: {kind: length}
paper:
  figure: 18
