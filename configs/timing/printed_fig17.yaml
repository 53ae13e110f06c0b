# Figure 17 on small graphs, timed directly: every step is taken, and each is a full decomposition.
experiment: printed
graph: {model: gnp, n: [10, 20, 30], p: 0.2}
solvers:
  - {name: ap, kernel: exact, label: ap}
  - {name: svdap, kernel: exact, label: svdap}
trials: 10
plot: {kind: seconds}
paper:
  figure: 17
  claims:
    - {solver: ap, faster_than: svdap}
    - {solver: ap, faster_than: svdap, by: paper}
  deviations:
    - {solver: ap, against: svdap, measured: 13, reason: the paper gives neither svdap's iterations nor when it gives up}
