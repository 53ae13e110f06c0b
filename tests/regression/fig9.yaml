graph: {model: colorable, n: [10, 30], p: 0.5}
solvers: [ap, ldg, greedy]
trials: 60
paper:
  figure: 9
