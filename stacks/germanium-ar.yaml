# graded optimize stacks/specs/germanium-ar.yaml --time-limit 45 -o stacks/germanium-ar.yaml
# merit 0.696959 (stopped at the time limit); 20 layers, 9.6625 µm thick
# MISSED: R = 0 ± 0.01 at 7700 to 12300 nm (worst 0.0129241 at 12300 nm)
name: Antireflection coating on germanium, 7.7 to 12.3 µm
substrate: 4.0
wavelengths: 7.7um:12.3um:0.1um
design: {wavelength: 10um}
layers:
- {n: 2.2, thickness: 1087.54745}
- {n: 4.2, thickness: 607.290497}
- {n: 2.2, thickness: 515.659797}
- {n: 4.2, thickness: 112.383757}
- {n: 2.2, thickness: 1250.66006}
- {n: 4.2, thickness: 654.815235}
- {n: 2.2, thickness: 166.82043}
- {n: 4.2, thickness: 315.312152}
- {n: 2.2, thickness: 1209.71503}
- {n: 4.2, thickness: 13.7771635}
- {n: 2.2, thickness: 25.6594772}
- {n: 4.2, thickness: 239.10634}
- {n: 2.2, thickness: 270.11407}
- {n: 4.2, thickness: 647.687631}
- {n: 2.2, thickness: 705.186597}
- {n: 4.2, thickness: 70.2411397}
- {n: 2.2, thickness: 1283.64411}
- {n: 4.2, thickness: 236.934055}
- {n: 2.2, thickness: 228.915794}
- {n: 4.2, thickness: 21.0213085}
targets:
- {quantity: R, wavelengths: '7.7um:12.3um:0.1um', equals: 0, tolerance: 0.01}
synthesis: {method: needle, materials: [4.2, 2.2], max_optical_thickness: 27.1um, min_thickness: 10}
