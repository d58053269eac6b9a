# Run it with: vf04 run job.yaml
# It needs CalculiX. It finds the lightest steel cantilever, in three sections, that bends by at most 5 mm.
name: cantilever
x0: {h1: 60, h2: 60, h3: 60, b1: 20, b2: 20, b3: 20}
bounds: {h1: [10, 100], h2: [10, 100], h3: [10, 100], b1: [8, 40], b2: [8, 40], b3: [8, 40]}
constraints: [{name: deflection, upper: 5}, {name: stress, upper: 200}]
program:
  command: [ccx, beam]
  templates: {beam.inp: beam.tpl}
  outputs:
    tip: {file: beam.dat, after: displacements, column: 3}
    sxx: {file: beam.dat, after: stresses, column: 2}
    volume: {file: beam.dat, after: total volume, column: 0}
    f: 7.85e-6 * volume
    deflection: abs(tip)
    stress: max(abs(sxx))
options: {width: 8}
