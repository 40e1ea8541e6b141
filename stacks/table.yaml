name: Tabulated profile with a step
# A depth given twice is a step. In place of the lists, file: profile.csv reads them from a table.
substrate: 1.52
layers:
  - type: table
    depths: [0, 60, 120, 120, 200, 260]
    n: [1.35, 1.45, 1.5, 2.1, 1.95, 1.7]
    interpolation: cubic
