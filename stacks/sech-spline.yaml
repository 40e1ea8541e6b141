name: Smooth sech-spline through five nodes
# The curvature is continuous at the inner nodes. Write slopes: flat to make each node an extreme.
substrate: 1.52
layers:
  - type: sech-spline
    n: [1.4, 1.75, 2.2, 1.9, 1.52]
    depths: [0, 80, 170, 260, 340]
