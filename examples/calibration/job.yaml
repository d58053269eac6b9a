name: SIR calibration
objective:
  type: external # `vf04 evaluate` fetches the points
x0:
  infection: 1.2 # a day
  recovery: 0.3
bounds:
  infection: [0, 5]
  recovery: [0, 5]
options:
  error_def: 1 # the program prints a χ²
  tolerance: 1e-4 # a smaller change in χ² means nothing
