# Figure 11 on small graphs, timed directly: every step is taken, and each is a full decomposition.
experiment: printed
graph: {model: gnp, n: [10, 30, 50, 70], p: 0.2}
solvers:
  - {name: ap, kernel: exact, label: ap}
  - {name: dirap, kernel: exact, label: dirap}
trials: 20
plot: {kind: seconds}
paper:
  figure: 11
  claims:
    - {solver: dirap, faster_than: ap}
    - {solver: dirap, faster_than: ap, by: paper}
  deviations:
    - {solver: dirap, against: ap, measured: 1.9, reason: our dirap saves about half the steps; the paper's stall rules are unknown}
