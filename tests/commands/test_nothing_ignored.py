"""Every option and every key changes what a run gives, or draws a message. A new one fails until it has a line here."""

import math
import re
import shlex
from pathlib import Path

import click
import pytest

from graded_cli import description
from graded_cli.commands.group import COMMANDS, graded
from graded_cli.description.entry import Inner
from graded_cli.description.kinds import Many
from graded_cli.description.layers import LAYERS as LAYER_TYPES
from graded_cli.description.waves import VALUES
from graded_cli.measuring.choosing import Chooser
from graded_cli.measuring.witness import ABSENT, Form


def airy(wavelength):
    """R of 300 nm of index 2 on 1.5."""
    swing = 2 / 21 * math.cos(4 * math.pi * 600 / wavelength)
    return (1 / 9 + 1 / 49 - swing) / (1 + 1 / 441 - swing)


FILES = {
    "stack.yaml": """
substrate: 1.52
wavelengths: 500:600:50
angle: 20
polarization: s
materials: {H: 2.1, L: 1.4}
layers: [{n: 1.38, thickness: 90, vary: {thickness: [50, 150]}}, {type: ramp, n: [1.5, 2], thickness: 150}]
targets: [{quantity: R, at_most: 0.05}]
""",
    "film.yaml": "substrate: 1.5\nlayers: [{n: 2, thickness: 290}]\n",
    "index.csv": "400,1.5\n500,1.7\n600,1.6\n700,1.9\n",
    "layers.csv": "material,thickness\nSiO2,90\nTa2O5,60\n",
    "narrow.csv": "nm,n\n500,1.5\n600,1.5\n",
    "other.csv": "400,1.6\n500,1.7\n600,1.8\n700,1.7\n",
    "three.csv": "400,2,0.1\n500,2.1,0.1\n600,2.2,0.1\n700,2.3,0.1\n",
    "glass.agf": "NM A 1 0 1.5 0\nCD 2.25 0 0 0 0 0\nLD 0.3 2\nNM B 1 0 1.6 0\nCD 2.56 0 0 0 0 0\nLD 0.3 2\n",
    "scan.csv": "nm,R,T\n500,0.04,0.9\n550,0.03,0.95\n600,0.05,0.93\n",
    "sites.csv": "site,nm,R\n1,500,0.04\n1,600,0.05\n2,500,0.03\n2,600,0.02\n",
    "bulk.csv": "nm,AOI,Psi,Delta\n400,70,27.9,87.1\n500,70,34.4,81.3\n",
    "sides.csv": "nm,Rs,Rp\n500,0.04,0.02\n550,0.03,0.01\n600,0.05,0.03\n",
    "plate.csv": "nm,R,T\n" + "".join(f"{w},{airy(w):.4f},{1 - airy(w):.4f}\n" for w in range(400, 800, 10)),
}
# What a command needs in order to run, if anything.
NEEDS = {
    "characterize": "plate.csv --substrate 1.5 --thickness 250:350 --quantity R",
    "color": "-w 380:780:100",
    "data": "scan.csv --quantity R",
    "diagnose": "film.yaml plate.csv --quantity R",
    "edges": "--set layers.2.thickness=900 -c R --level 0.03",
    "export": "--to slices --tolerance 0.01",
    "fit": "stack.yaml scan.csv --quantity R --time-limit 1e-9",
    "import": "layers.csv",
    "optimize": "--time-limit 1e-9",
    "material": "index.csv --unit nm",
    "pulse": "--duration 30",
    "spline": "index.csv",
    "tolerance": "--runs 3",
}
COATED_BACK = "--set 'back={thickness: 1mm, layers: [{n: 2, thickness: 99}]}'"
MANY_MINIMA = "--set layers.1.vary.thickness=[50,5000] --set targets.1.at_most=0 --time-limit 0.3"
# "[command] --option": "its value | what else both runs need". A line with no command serves all that have the option.
OPTIONS = {
    "--angle": "40",
    "--at": "10",
    "--bands": "",
    "--bandwidth": "20 | -c R",
    "edges --bandwidth": "20",
    "--beam": "transmitted",
    "--bounces": "2",
    "--center": "600",
    "characterize --extrapolate": "| --substrate narrow.csv",
    "characterize --dispersion": "tauc-lorentz",
    "characterize --bulk": "| ! bulk.csv",
    "characterize --film": "2",
    "characterize --relative": "| --slab none",
    "characterize --uncalibrated": "| --film 2",
    "characterize --under": "1.6=5",
    "characterize --output": "out.yaml",
    "characterize --polarization": "p | -a 5",
    "characterize --scan": "R | ! plate.csv --substrate 1.5 --thickness 250:350 --slab none",
    "diagnose --polarization": "p | -a 5",
    "diagnose --scan": "R | ! film.yaml plate.csv",
    "diagnose --tolerance": "0.01 | --set 'layers=[{type: ramp, n: [2, 2.0002], thickness: 290}]'",
    "--slab": "1mm",
    "--thickness": "400:450",
    "--chirp": "100",
    "--columns": "T",
    "profile --columns": "k",
    "--columns-are": "epsilon | ! three.csv --unit nm",
    "--cone": "2 | -w 550",
    "color --cone": "2",
    "edges --cone": "2",
    "edges --frequencies": "500THz:700THz",
    "gd --cone": "2 | -w 550 -c R",
    "gdd --cone": "2 | -w 550 -c R",
    "--condition": "rim | --set 'conditions=[{name: rim, scale: 0.9}]'",
    "--correlation-length": "50",
    "--duration": "40",
    "--each": "",
    "--extrapolate": "| --set substrate={file:\\ index.csv,unit:\\ um}",
    "material --extrapolate": "| -w 900",
    "profile --extrapolate": "| --set layers.1={n:\\ Ta2O5,qwot:\\ 1} --set design.wavelength=9000",
    "--format": "json",
    "--frequencies": "500THz",
    "color --frequencies": "380THz:790THz:41THz | !",
    "color --wavelengths": "380:780:50",
    "--gaps": "",
    "--relative": "",
    "--uncalibrated": "",
    "--illuminant": "A",
    "--incident": "1.3",
    "import --design-wavelength": "600",
    "import --first": "substrate",
    "import --material": "SiO2=1.4",
    "import --name": "other",
    "--index-error": "0.01",
    "--interpolation": "linear",
    "--jobs": "2",
    "optimize --robust": " | --set errors={thickness:\\ 1%}",
    "optimize --front": "front.yaml",
    "optimize --seed": f"1 | {MANY_MINIMA} -j 1",
    "optimize --tolerance": f"0.1 | {MANY_MINIMA} --set layers.2.thickness=900 -j 1",
    "fit --seed": f"1 | {MANY_MINIMA} --set layers.1.vary.n=[1.2,2.5]",
    "--level": "half",
    "--log": "",
    "--percent": "",
    "--y-range": "0:0.5",
    "--materials": "1.3,2.2 | --to recipe",
    "--mean": "flat",
    "--max-error": "0.5",
    "--max-nodes": "2",
    "material --name": "B | ! glass.agf",
    "material --stack": "stack.yaml | ! H",
    "--observer": "10",
    "--output": "out.csv",
    "fit --output": "out.yaml",
    "--points": "7",
    "--polarization": "p",
    "--quantity": "T",
    "--reverse": "",
    "tolerance --reverse": "| -c R",
    "--runs": "4",
    "--scale": "percent",
    "--sample": "2",
    "data --sample": "2 | ! sites.csv",
    "--scan": "T | ! stack.yaml scan.csv --time-limit 1e-9",
    "--search": "ZrO2 | !",
    "--seed": "1",
    "--sensitivity": "",
    "--set": "layers.2.thickness=170",
    "--shared": "layers.1.n | --set layers.1.vary.n=[1.2,1.6]",
    "--sheet": "other",
    "monitor --sheet": "",
    "--no-monitoring": "| --set monitoring.noise=0.001",
    "data --scan": "T | ! scan.csv",
    "--spacing": "log",
    "--substrate": "1.7",
    "--surface": f"2 | {COATED_BACK}",
    "tolerance --surface": f"2 | --set monitoring.noise=0.001 {COATED_BACK}",
    "--sweep": "layers.1.thickness=80,90",
    "--targets": "| --set targets.1.at_most=0",
    "--thickness-error": "2%",
    "--time-limit": "0.2",
    "diagnose --time-limit": "1e-9",
    "fit --time-limit": "600",
    "--to": "recipe",
    "--tolerance": "0.1 | --set layers.2.thickness=900",
    "export --tolerance": "1e-4",
    "export --rate": "H=0.1 | --to rates --rate 1 --rate L=1 --materials H,L",
    "export --step": "7 | --to rates --rate 1 --materials H,L",
    "optimize --no-monitoring": "| --robust --set errors.thickness=1% --set monitoring.noise=0.001",
    "export --name": "OTHER | --to zemax",
    "--unit": "um",
    "--verdicts": "",
    "--watch": "",
    "--without": "color",
    "report --bandwidth": "20",
    "report --output": "out.html",
    "report --runs": "4 | --set errors.thickness=1%",
    "--wavelengths": "520:600:40",
    "--z": "",
}

LAYERS = {
    "uniform": "n: 2, thickness: 99",
    "sech-spline": "n: [1.5, 2, 1.7], thickness: 99",
    "darboux": "n: [1.5, 2], thickness: 99, steps: [{p: 1, gamma: 1}]",
    "rugate": "n: [1.5, 2], periods: 2, wavelength: 550, apodization: linear",
    "table": "n: [1.5, 2, 1.7], depths: [0, 40, 99]",
    "tanh-half-space": "n: [1.5, 2], optical_scale: 50",
    "darboux-half-space": "n: 2, steps: [{optical_scale: 50, gamma: 1}]",
    "diffuse-interface": "n: [2.2, 1.8, 1.5], optical_thickness: 50, optical_scale: 50",
    "repeat": "times: 2, layers: [{n: 2, thickness: 50}]",
    "formula": "formula: HL",
}
MAPPINGS = {
    "conditions": ["conditions=[{name: rim}]"],
    "back": ["back.thickness=1mm"],
    "measurements": ["measurements=[{file: scan.csv}]"],
    "oscillators": ["substrate={oscillators: [{type: tauc-lorentz, amplitude: 50, energy: 4, width: 1, gap: 2}]}"],
    "urbach": ["substrate={n: 1.5, urbach: {k: 0.1, wavelength: 500, width: 0.3}}"],
}
ANY_LAYER = "n: [1.5, 2], thickness: 99"
NEEDLE = "synthesis={method: needle, materials: [1.4, 2.1], max_optical_thickness: 300}; layers=null; optimize"
RUGATE = "synthesis={method: rugate, n: [1.5, 2], max_optical_thickness: 300}; layers=null; optimize"
COLOR = "~quantity=color; ~at_most=null; ~equals=[20, 0, 0]; check"
SPLINE_OSCILLATOR = "substrate={oscillators: [{type: spline, energies: [2, 3], amplitudes: [1, 1]}]}"
FIT = "fit stack.yaml --time-limit 1e-9"
# "[table] key": "one value > another; other.key=value; the command, if it is not spectrum". ~ is the key's own mapping.
KEYS = {
    "angle": "0 > 30",
    "apodization": "none > linear",
    "at_least": "0.1 > 0.2; ~at_most=null; check",
    "at_most": "0.1 > 0.2; check",
    "back": "null > {thickness: 1mm}",
    "base": "1.6 > 1.7",
    "beam": "reflected > transmitted; ~quantity=gd_fs; check",
    "cauchy": "[1.5] > [1.6]; ~n=null",
    "columns": "nk > epsilon; ~n=null; ~file=three.csv; ~unit=nm",
    "material name": "A > B; ~n=null; ~file=glass.agf",
    "database": "main/Ag/Johnson > main/Au/Johnson; ~n=null",
    "depths": "[0, 40, 99] > [0, 60, 99]; ~thickness=null",
    "design": "null > {wavelength: 600}; layers.1={n: 2, qwot: 1}",
    "design angle": "0 > 30; layers.1={n: 2, qwot: 1}",
    "design polarization": "s > p; polarization=null",
    "design wavelength": "500 > 600; layers.1={n: 2, qwot: 1}",
    "epsilon": "2 > [2, 0.5]; ~n=null",
    "oscillators": "null > [{type: drude, plasma_energy: 1, width: 0.1}]; ~n=null; ~epsilon=2",
    "oscillators amplitude": "50 > 60",
    "oscillators amplitudes": f"[1, 2] > [2, 1]; {SPLINE_OSCILLATOR}",
    "oscillators energies": f"[2, 3] > [2, 4]; {SPLINE_OSCILLATOR}",
    "oscillators transition": "1 > 2; substrate.oscillators.1.type=cody-lorentz",
    "oscillators energy": "4 > 5",
    "oscillators gap": "1 > 2",
    "oscillators plasma_energy": "1 > 2; substrate={oscillators: [{type: drude, width: 0.1}]}",
    "oscillators strength": "1 > 2; substrate={oscillators: [{type: lorentz, energy: 5, width: 0.1}]}",
    "oscillators vary": "{gap: [1, 3]} > {gap: [2.5, 3]}; targets.1.at_most=0; optimize; refused",
    "oscillators width": "1 > 2",
    "urbach": "null > {k: 0.1, wavelength: 500, width: 0.3}",
    "urbach vary": "{k: [0, 0.2]} > {k: [0, 0.01]}; targets.1.at_most=0; optimize; refused",
    "urbach width": "0.3 > 0.4",
    "equals": "0.1 > 0.2; ~at_most=null; check",
    "errors": "null > {thickness: 2%}; tolerance",
    "errors correlation_length": "50 > 30; tolerance",
    "errors materials": "{1.38: {thickness: 1%}} > {1.38: {thickness: 2%}}; tolerance",
    "errors thickness": "1% > [1%, 1nm]; tolerance",
    "index": "0.01 > 0.02; tolerance",
    "systematic": "{index: 0.01} > {thickness: 1%}; tolerance",
    "systematic thickness": "1% > 2%; tolerance",
    "exit": "1 > 1.3",
    "file": "index.csv > other.csv; ~n=null; ~depths=null; ~unit=nm",
    "form": "E > H",
    "formula": "HL > LH",
    "fraction": "0.2 > 0.4; ~n=null; ~mix=[1.4, 2]",
    "frequencies": "500THz > 600THz",
    "targets frequencies": "500THz > 600THz; check",
    "function": "cosh > sinh",
    "gamma": "1 > 2",
    "incident": "1 > 1.3",
    "incoherent": "false > true; ~thickness=1000",
    "interpolation": "linear > cubic",
    "material interpolation": "linear > smooth; ~n=null; ~database=main/Ag/Johnson",
    "dn_dT": "0 > 1e-4; temperature=80",
    "expansion": "0 > 1e-4; temperature=80; materials.H={n: 2}; layers=[{n: H, thickness: 99}]",
    "temperature": "20 > 80; substrate=N-BK7",
    "scale": "1 > 0.9",
    "conditions": "null > [{name: rim, scale: 0.9}]; check",
    "conditions name": "rim > edge; check",
    "conditions scale": "0.8 > 0.9; check",
    "conditions set": "{substrate: 1.6} > {substrate: 1.7}; check",
    "conditions temperature": "20 > 80; substrate=N-BK7; check",
    "targets conditions": "a > b; conditions=[{name: a}, {name: b, scale: 0.9}]; check",
    "dn": "0 > 0.1",
    "ordinary": "1.5 > 1.6; ~n=null; ~extraordinary=1.7",
    "extraordinary": "1.5 > 1.6; ~n=null; ~ordinary=1.7; polarization=p",
    "k": "0 > 0.1",
    "law": "linear > quintic",
    "layers": "[] > [{n: 2, thickness: 70}]",
    "materials": "{H: 2} > {H: 2.2}; layers.1.n=H",
    "max_optical_thickness": f"100 > 300; {NEEDLE}",
    "measurements": f"[{{file: scan.csv}}] > [{{file: sides.csv}}]; {FIT}",
    "measurements angle": f"0 > 30; {FIT}",
    "measurements bandwidth": f"0 > 30; {FIT}",
    "measurements columns": f"[nm, R, T] > [nm, T, R]; {FIT}",
    "measurements file": f"scan.csv > sides.csv; {FIT}",
    "measurements noise": f"0.01 > 0.02; {FIT}",
    "measurements relative": f"false > true; {FIT}",
    "measurements uncalibrated": f"false > true; {FIT}; refused",
    "measurements offset": f"0 > 0.01; {FIT}",
    "measurements polarization": f"s > p; {FIT}",
    "measurements quantity": f"R > T; {FIT}",
    "measurements reverse": f"false > true; ~angle=30; {FIT}",
    "measurements sample": f"1 > 2; ~file=sites.csv; {FIT}",
    "measurements scale": f"1 > [0.9, 1.1]; {FIT}",
    "measurements scan": f"1 > 2; {FIT}",
    "measurements sheet": f"null > other; {FIT}; refused",
    "measurements unit": f"nm > um; {FIT}; refused",
    "measurements values": f"fraction > percent; {FIT}",
    "measurements wavelengths": f"500:600 > 500:550; {FIT}",
    "method": f"needle > rugate; {NEEDLE}; refused",
    "min_thickness": f"0 > 120; {NEEDLE}",
    "mix": "null > [1.1, TiO2]",
    "material mix": "[1.4, 2] > [1.4, 2.2]; ~n=null; ~fraction=0.5",
    "material rule": "bruggeman > linear-index; ~n=null; ~fraction=0.5; ~mix=[1.4, 2]",
    "monitoring": "null > {quantity: R}; monitor",
    "monitoring drift": "0 > 0.05; layers=[{n: 2, thickness: 99}]; tolerance",
    "monitoring method": "level > turning-point; monitor --sheet",
    "monitoring noise": "0 > 0.001; monitor --sheet",
    "monitoring quantity": "T > R; monitor",
    "monitoring surface": "1 > 2; back={thickness: 1mm, layers: [{n: 2, thickness: 99}]}; monitor",
    "monitoring wavelengths": "500 > 600; monitor",
    "mu": "1 > 1.1",
    "n": "[1.5, 2] > [1.6, 2]",
    "uniform n": "2 > 2.1",
    "material n": "2 > 2.1",
    "darboux-half-space n": "2 > 2.1",
    "diffuse-interface n": "[2.2, 1.8, 1.5] > [2.3, 1.8, 1.5]",
    "table n": "[1.5, 2, 1.7] > [1.6, 2, 1.7]",
    "name": "a > b; check --format table",
    "optical_depths": "[0, 40, 99] > [0, 60, 99]; ~thickness=null",
    "optical_scale": "50 > 60",
    "optical_thickness": "50 > 60",
    "p": "1 > 2",
    "periods": "2 > 3",
    "polarization": "s > p",
    "quantity": "R > T; check",
    "qwot": "1 > 2",
    "ramps": "[0.5, 0.5] > [0.2, 0.2]",
    "rule": "bruggeman > linear-index; ~mix=[1.1, TiO2]",
    "sellmeier": "[[1, 0.01]] > [[1.1, 0.01]]; ~n=null",
    "shape": "0 > 1",
    "slopes": "[0, 0] > [0.2, 0]",
    "steps": "[{p: 1}] > [{p: 2}]",
    "darboux-half-space steps": "[{optical_scale: 50, gamma: 1}] > [{optical_scale: 60, gamma: 1}]",
    "stretch": "1 > 2",
    "substrate": "1.5 > 1.6",
    "synthesis": "{method: rugate, n: [1.5, 2], max_optical_thickness: 300} > null; layers=null; optimize; refused",
    "synthesis materials": f"[1.4, 2.1] > [1.3, 2.1]; {NEEDLE}",
    "synthesis max_thickness": f"100 > 200; {NEEDLE}",
    "synthesis max_layers": f"2 > 3; {NEEDLE}",
    "synthesis max_layer_thickness": f"50 > 60; {NEEDLE}",
    "synthesis between": f"null > [1, 2]; {NEEDLE}; refused",
    "synthesis back": f"null > mirror; {NEEDLE}; refused",
    "synthesis mix": f"null > [1.1, TiO2]; {RUGATE}",
    "synthesis n": f"[1.5, 2] > [1.4, 2]; {RUGATE}",
    "synthesis rule": f"bruggeman > linear-index; {RUGATE}; ~mix=[1.1, TiO2]",
    "targets": "null > [{quantity: R, at_most: 0}]; check",
    "targets angle": "0 > 30; check",
    "targets file": "scan.csv > index.csv; ~at_most=null; ~tolerance=1; check; refused",
    "targets cone": "0 > 20; check",
    "targets illuminant": f"A > D50; {COLOR}",
    "targets observer": f"2 > 10; {COLOR}",
    "targets layers": "1 > 2; ~quantity=peak_field; check",
    "targets reverse": "false > true; check",
    "targets over": "mean > rms; check",
    "targets weight": "solar > 2800K; ~over=mean; check",
    "targets polarization": "s > p; check",
    "targets wavelengths": "500 > 600; check",
    "table": "[[400, 1.5], [700, 1.6]] > [[400, 1.5], [700, 1.7]]; ~n=null",
    "thickness": "50 > 60",
    "back collected": "1 > 0.5",
    "back vary": "{collected: [0, 1]} > {collected: [0.9, 1]}; ~collected=0.5; targets.1.at_most=0; optimize; refused",
    "back thickness": "1mm > 2mm; substrate={n: 1.5, k: 1e-5}",
    "times": "2 > 3",
    "tolerance": "0.01 > 0.1; ~at_most=0; optimize",
    "type": "repeat > formula; refused",
    "unit": "nm > um; ~n=null; ~depths=null; ~file=index.csv; refused",
    "vary": "{k: [0, 0.1]} > {k: [0, 0.01]}; ~k=0.05; targets.1.at_most=0; optimize; refused",
    "steps vary": "{gamma: [0.5, 2]} > {gamma: [1.5, 2]}; targets.1.at_most=0; optimize; refused",
    "wave": "light > line; refused",
    "wavelength": "500 > 600",
    "wavelengths": "500 > 600",
}
# The words that only other waves have: "the path: one value > another".
WAVE_KEYS = {
    "delay": "layers.1.delay: 1ns > 2ns",
    "delays": "layers.2.delays: [0, 1ns] > [0, 2ns]",
    "delay_scale": "layers.4.delay_scale: 1ns > 2ns",
    "frequency": "design.frequency: 100MHz > 200MHz",
    "impedance": "layers.1.impedance: 60 > 70",
    "speed": "incident.speed: 1e8 > 2e8",
    "water_depth": "layers.1.water_depth: 2m > 3m",
}
LINE = """
wave: line
frequencies: 130MHz
design: {frequency: 100MHz}
incident: {impedance: 50}
layers:
- {impedance: 60, qwot: 1}
- {type: sech-spline, impedance: [60, 70], delays: [0, 1ns]}
- {impedance: 80, thickness: 1m}
- {type: tanh-half-space, impedance: [70, 90], delay_scale: 1ns}
"""
WATER = "{wave: water, frequencies: 0.1Hz, incident: 9m, substrate: 4m, layers: [{water_depth: 2m, thickness: 9m}]}"


@pytest.fixture
def outcome(cli, monkeypatch, counted_clock):
    """The status, then all that a user sees, less the echo of what was typed."""
    for name, text in FILES.items():
        Path(name).write_text(text)
    # `characterize` is spared its search.
    near = ABSENT | {"thickness": 300, "under 1": 5, "A": 2, "B": 0, "C": 0}

    def choose(self):
        form = Form(self._dispersion or "cauchy")
        self._reweigh(Form(), near)
        return self._try(form, self._starts_from(Form(), near, form)[:1] if form.has_gap else [near], 8), []

    monkeypatch.setattr(Chooser, "choose", choose)

    def run(*arguments):
        done = cli(*arguments)
        echo = r"(?m)^# .*" if arguments[0] in ("optimize", "fit", "spline") else r"(?m)^# graded .*"
        return done.status, re.sub(echo, "", done.out), done.err

    return run


def every_option():
    """`view` runs until Ctrl-C, so tests/view/test_command.py tries its options.

    `optimize --jobs` must not change the result, so tests/test_workers.py counts its processes.
    """
    for name in (name for name in COMMANDS if name != "view"):
        for parameter in graded.get_command(click.Context(graded), name).params:
            if isinstance(parameter, click.Option) and (name, parameter.name) != ("optimize", "jobs"):
                yield name, max(parameter.opts, key=len)


def every_key():
    """The table's name, the key, the path of its mapping, and the edits that put that mapping in the stack."""

    def walk(name, table, path, edits):
        for key, kind in table.kinds().items():
            yield pytest.param(name, key, path, edits, id=f"{path}{name}-{key}")
            if isinstance(kind, Inner):
                yield from walk(key, kind.entry, f"{path}{key}.", MAPPINGS.get(key, []))
            elif isinstance(kind, Many) and isinstance(kind.item, Inner):
                yield from walk(key, kind.item.entry, f"{path}{key}.1.", MAPPINGS.get(key, edits))

    yield from walk("stack", description.Stack, "", [])
    yield from walk("material", description.Material, "substrate.", ["substrate={n: 1.5}"])
    for name, table in LAYER_TYPES.items():
        edits = [f"layers=[{{type: {name}, {LAYERS.get(name, ANY_LAYER)}}}]"]
        yield from walk(name, table, "layers.1.", edits + ["substrate=null"] * bool(re.search("half|diffuse", name)))


@pytest.mark.parametrize(("command", "flag"), list(every_option()))
def test_an_option_has_an_effect(outcome, command, flag):
    """A ! before the other arguments drops those of NEEDS."""
    entry = OPTIONS.get(f"{command} {flag}", OPTIONS.get(flag))
    assert entry is not None, f"add a line for {flag} to OPTIONS"
    value, _, more = entry.partition("|")
    base = [command, *shlex.split(more.replace("!", "") if "!" in more else f"{NEEDS.get(command, '')} {more}")]
    before, after = outcome(*base), outcome(*base, flag, *value.split())
    assert before != after and 0 in (before[0], after[0]) and "Usage:" not in before[2] + after[2], after[2]


@pytest.mark.parametrize(("table", "key", "path", "edits"), list(every_key()))
def test_a_key_has_an_effect(outcome, table, key, path, edits):
    """`refused` marks a key whose effect is that its second value is refused."""
    entry = KEYS.get(f"{table} {key}", KEYS.get(key))
    assert entry, f"add a line for {key} to KEYS"
    values, *more = entry.split("; ")
    command = next((words for words in more if "=" not in words and words != "refused"), "spectrum").split()
    edits = [*edits, *(each.replace("~", path) for each in more if "=" in each)]
    if key == "type" and table == "oscillators":
        values = "tauc-lorentz > gaussian"
    elif key == "type":
        values = f"{table} > {'ramp' if table == 'formula' else 'formula'}"
    elif key == "expansion":  # A substrate has no thickness to expand.
        path = "materials.H."
    before, after = (
        outcome(
            *command,
            *NEEDS.get(" ".join(command), "").split(),
            *(f"--set={edit}" for edit in [*edits, f"{path}{key}={value}"]),
        )
        for value in values.split(" > ")
    )
    assert before != after and before[0] == 0 and (after[0] == 0 or "refused" in more), before[2] + after[2]


def other_waves_keys():
    tables = [description.Stack, description.DesignLight, *LAYER_TYPES.values()]
    for wave in VALUES:
        yield from description.Medium.kinds(wave).keys() - description.Material.kinds().keys()
        for table in tables:
            yield from table.kinds(wave).keys() - table.kinds().keys()


@pytest.mark.parametrize("key", sorted(set(other_waves_keys())))
def test_a_key_of_other_waves_has_an_effect(cli, key):
    path, values = WAVE_KEYS[key].split(": ")
    stack = WATER if key == "water_depth" else LINE
    before, after = (cli("spectrum", f"--set={path}={value}", stack=stack).rows for value in values.split(" > "))
    assert before != after


@pytest.mark.parametrize(
    ("base", "idle"),
    [
        ("spectrum -c R,T", "--beam transmitted"),
        ("spectrum -c psi_deg", "--polarization p"),
        ("spectrum", "--log"),
        ("gd -c phase_deg --format plot", "--log"),
        ("spectrum", "--points 7"),
        ("spectrum -a 0:10 -w 550", "--spacing log"),
        ("spectrum -a 30", "--set angle=10"),
        ("spectrum --set substrate=2 --set angle=5", "--set angle=5"),
        ("profile", "--set angle=10"),
        ("color", "--set wavelengths=500"),
        ("tolerance --sensitivity", "--runs 9"),
        ("tolerance --sensitivity", "--wavelengths 700"),
        ("export --to recipe --materials 1.3,2.2", "--angle 9"),
        ("export --to zemax", "--materials 1.3,2.2"),
        ("example sech", "--format json"),
        ("material", "--wavelengths 500"),
    ],
)
def test_an_idle_option_draws_a_warning_and_changes_nothing(outcome, base, idle):
    before, after = outcome(*base.split()), outcome(*base.split(), *idle.split())
    assert before[0] == 0 and before[:2] == after[:2] and "warning" not in before[2]
    assert re.search(f"warning: .*{idle.split()[0]}", after[2])


@pytest.mark.parametrize(
    "line",
    [
        "spectrum -w 500:600 --points 7 --spacing log --log --format plot",
        "spectrum --set wavelengths=500:600 --points 7 --spacing log",
        "spectrum --sweep substrate=1.5:1.6 --points 3",
        "profile --at 0:90 --points 3",
    ],
)
def test_an_option_in_use_draws_no_warning(outcome, line):
    assert outcome(*line.split())[::2] == (0, "")


@pytest.mark.parametrize("line", ["angle=0,9 -a 5", "wavelengths=500,600 -f 500THz", "polarization=s,p -p s"])
def test_a_sweep_that_would_label_rows_wrongly_is_refused(outcome, line):
    status, out, err = outcome("spectrum", "--sweep", *line.split())
    assert (status, out) == (2, "") and "would replace" in err


@pytest.mark.parametrize(
    ("edit", "key"),
    [
        ("targets.1.beam=transmitted", "beam"),
        ("layers.2={type: rugate, n: [1.5, 2], periods: 2, wavelength: 550, stretch: 2}", "stretch"),
        ("layers.2={type: darboux, n: [1.5, 2], thickness: 99, steps: [{p: -0.1, function: sinh}]}", "function"),
    ],
)
def test_an_idle_key_draws_a_warning(outcome, edit, key):
    status, _, err = outcome("spectrum", "--set", edit)
    assert status == 0 and f"{key} has no effect" in err
