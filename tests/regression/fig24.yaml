graph: {model: regular, n: 60, c: [8, 32]}
solvers: [ap, ldg, greedy]
trials: 30
paper:
  figure: 24
