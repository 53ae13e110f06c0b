# Length on graphs that three cliques are known to cover.
experiment: colorable
graph: {model: colorable, n: {from: 10, to: 50, step: 10}, p: 0.5}
solvers: [ap, ldg, greedy]
trials: 100
paper_trials: 5000
plot: {kind: length}
paper:
  figure: 9
