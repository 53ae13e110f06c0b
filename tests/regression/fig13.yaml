graph: {model: directed, n: 30, p: [0.2, 0.4]}
solvers: [ap, dirsvdap, {name: ldg, pick: random}]
trials: 25
paper:
  figure: 13
