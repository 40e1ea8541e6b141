name: Antireflection coating on germanium, 7.7 to 12.3 µm
# The problem of Aguilera et al., Applied Optics 27, 2832 (1988). The merit is the RMS reflectance in percent.
substrate: 4.0
wavelengths: 7.7um:12.3um:0.1um
design: {wavelength: 10um}
layers: []
targets:
  - {quantity: R, wavelengths: 7.7um:12.3um:0.1um, equals: 0, tolerance: 0.01}
synthesis: {method: needle, materials: [4.2, 2.2], max_optical_thickness: 27.1um, min_thickness: 10}
