# graded optimize stacks/specs/robust-notch.yaml --robust --time-limit 90 -o stacks/robust-notch.yaml
# merit 0; 1 layer, 2.8369 µm thick
# met: R ≥ 0.9 at 625 to 641 nm (worst 0.928736 at 625 nm)
# met: T ≥ 0.9 at 500 to 555, 730 to 790 nm (worst 0.939539 at 754 nm)
# yield of this design: 96.0% (93.1% to 97.7% at 95% confidence, in 300 fresh runs); mean merit 0.004321
# yield of the nominal design: 0.3% (0.1% to 1.9% at 95% confidence, in 300 fresh runs); mean merit 0.3139
name: Robust rugate notch for 633 nm
# Co-sputtered SiO2 and Ta2O5 in air, for a plant whose rates wander by 2% over every 50 nm.
substrate: N-BK7
wavelengths: 480:800:1
design: {wavelength: 633}
layers:
  - {type: sech-spline, slopes: flat, mix: [SiO2, Ta2O5], n: [1.69827376, 1.82150473, 1.76425576, 1.85628215, 1.71443006,
      1.90397028, 1.67306893, 1.93466978, 1.63761463, 1.97465697, 1.61200978, 1.99410656, 1.59866075, 2.0182918, 1.57152283,
      2.04607044, 1.54628457, 2.05268011, 1.55936943, 2.0213979, 1.60005777, 1.9956801, 1.60943, 1.97281418, 1.64883959,
      1.91204553, 1.71687914, 1.86671646, 1.73646296, 1.85858838, 1.75639739, 1.81178961, 1.7196901], optical_thickness: [
      150.958631, 147.255747, 146.066771, 146.868451, 150.665438, 157.966802, 163.14671, 164.478352, 161.986089, 157.510226,
      155.438798, 154.907978, 157.546129, 158.963403, 159.647247, 158.745292, 158.869264, 155.959673, 158.578481,
      161.269176, 161.139146, 159.372467, 160.723179, 162.723066, 164.41243, 165.600945, 163.882454, 160.784652, 157.815183,
      157.244894, 158.400805, 161.263877]}
targets:
  - {quantity: R, wavelengths: 625:641:4, at_least: 0.9, tolerance: 0.02}
  - {quantity: T, wavelengths: [500:555:5, 730:790:6], at_least: 0.9, tolerance: 0.02}
synthesis: {method: rugate, n: [1.5, 2.1], mix: [SiO2, Ta2O5], max_optical_thickness: 6um, min_thickness: 20}
errors: {thickness: 2%, index: 0.005, correlation_length: 50}
