# Run it with: vf04 run job.yaml
# It needs ngspice. The measurements are simulated: a diode at three temperatures, with 2% of noise.
name: diode
x0: {IS: 1e-12, N: 1.5, RS: 2, EG: 1.11}
bounds: {IS: [1e-18, 1e-6], N: [0.8, 2.5], RS: [0.001, 50], EG: [0.5, 1.6]}
log: [IS]
fit: {file: iv.csv, data: I, sigma: 2%}
program:
  command: [ngspice, -b, diode.cir]
  templates: {diode.cir: diode.tpl}
  outputs:
    source: {column: v1#branch}
    I: -source
options: {width: 8, confidence: 0.95}
