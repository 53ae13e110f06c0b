graph: {model: gnp, n: [30, 100], p: [0.2, 0.6]}
solvers: [ap, ldg, greedy]
trials: 30
paper:
  figure: 6
