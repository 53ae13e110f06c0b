graph: {model: gnp, n: 30, p: 0.2}
solvers: [dirap, altmin]
trials: 40
paper:
  figure: 18
