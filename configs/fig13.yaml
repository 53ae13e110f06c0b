# Length on digraphs. Here the paper's LDG merges rows at random, as its pseudocode does.
experiment: directed
graph: {model: directed, n: {from: 10, to: 80, step: 10}, p: [0.2, 0.4, 0.6]}
solvers: [ap, dirsvdap, {name: ldg, pick: random}]
trials: 10
paper_trials: 100
plot: {kind: length}
paper:
  figure: 13
