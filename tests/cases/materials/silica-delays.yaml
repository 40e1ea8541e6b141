# run: gdd -w 431.3,518.9,657.3,791.2,1054.7 --beam transmitted
# within: 2e-06
# The TOD is the third derivative of the phase n(ω)·ω·d/c, taken in 40-digit arithmetic.
incident: silica
substrate: silica
materials:
  silica:
    sellmeier:
    - [0.6961663, 0.00467914826]
    - [0.4079426, 0.0135120631]
    - [0.8974794, 97.9340025]
  dense:
    cauchy: [2.206, 0.028, 0.001]
    k: 0.0005
layers:
- {n: silica, thickness: 10000}
