# Run it with: vf04 run job.yaml
# The measurements are simulated: this model at runoff 0.45, lag 4 and baseflow 0.3, with noise.
name: storm runoff
x0: {runoff: 0.7, lag: 2, baseflow: 0.1}
bounds: {runoff: [0, 1], lag: [0.5, 20], baseflow: [0, 2]}
fit: {file: measured.csv, at: time, data: flow, sigma: error}
program:
  command: [python3, reservoir.py, deck.in]
  templates: {deck.in: deck.tpl}
  copy: [rain.dat]
  read: {file: flow.out, at: time, column: q}
  timeout: 60
