graph: {model: regular, n: 10, c: 8}
solvers: [mds, factored, sat]
trials: 30
paper:
  figure: 24
  claims:
    - {solver: mds, shorter_than: paper}
    - {solver: factored, shorter_than: paper}
    - {solver: sat, shorter_than: paper}
