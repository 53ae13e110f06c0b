graph: {model: directed, n: 100, p: [0.1, 0.5]}
solvers: [uncoded, multicast, greedy, ap]
trials: 20
paper:
  figure: 2
