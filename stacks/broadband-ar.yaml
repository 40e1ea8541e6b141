name: Broadband antireflection coating on both faces of N-BK7
# The coating comes from specs/broadband-ar. `back` makes the substrate a thick plate with a second face.
substrate: N-BK7
wavelengths: 380:800:1
layers:
  - {n: MgF2, thickness: 109.2}
  - {n: Ta2O5, thickness: 36.5}
  - {n: MgF2, thickness: 38.6}
  - {n: Ta2O5, thickness: 31.0}
  - {n: MgF2, thickness: 78.6}
  - {n: Ta2O5, thickness: 8.2}
  - {n: MgF2, thickness: 78.8}
back:
  thickness: 1mm
  layers:                 # in the order in which light meets them: from the glass outward
    - {n: MgF2, thickness: 78.8}
    - {n: Ta2O5, thickness: 8.2}
    - {n: MgF2, thickness: 78.6}
    - {n: Ta2O5, thickness: 31.0}
    - {n: MgF2, thickness: 38.6}
    - {n: Ta2O5, thickness: 36.5}
    - {n: MgF2, thickness: 109.2}
targets:
  - {quantity: R, wavelengths: 420:680:2, at_most: 0.0045}
