x0: {a: 1, n: 2}
bounds: {a: [0, null]}
integers: [n]
fit: {data: [1, null, 3], sigma: 0.5, at: [0, 1, 2]}
options: {seed: 7, max_evaluations: 10}
program:
  command: [cat, deck, "{n}"]
  templates: {deck: deck.tpl}
  copy: [deck.tpl]
  read: {at: 0, column: 1}
