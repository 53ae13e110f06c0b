graph: {model: gnp, n: 20, p: 0.2}
solvers: [svdap]
trials: 40
paper:
  figure: 16
