# The paper finds that the nuclear norm saves nothing, so it is held to the uncoded curve.
graph: {model: directed, n: 100, p: 0.05}
solvers: [{name: nuclear, label: uncoded}]
trials: 10
paper:
  figure: 2
