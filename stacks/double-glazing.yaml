# A double glazing with a silver coating on its third surface, which reflects the room's heat.
# Light comes from outside. For the view from the room: graded spectrum --reverse
name: Low-emissivity double glazing
substrate: 1
wavelengths: 380:1700:5
materials:
  float: {n: 1.52, k: 5.0e-7}
layers:
  - {name: outer pane, n: float, thickness: 4mm, incoherent: true}
  - {name: gap, n: 1, thickness: 16mm, incoherent: true}
  - {n: Si3N4, thickness: 42}
  - {name: silver, n: Ag, thickness: 11}
  - {n: Si3N4, thickness: 35}
  - {name: inner pane, n: float, thickness: 4mm, incoherent: true}
targets:
  - {quantity: T, wavelengths: 380:780:5, over: mean, weight: photopic, at_least: 0.75}
  - {quantity: R, wavelengths: 1500:1700:50, at_least: 0.65, reverse: true}
