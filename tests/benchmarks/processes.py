"""Whole commands: their start, time and memory."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest import mock

from work import NOTCH_FILE, RUGATE_FILE

import graded_cli as graded


def process(*command, text=None):
    """In seconds."""
    began = time.perf_counter()
    child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
    child.stdin.write((text or "").encode())
    child.stdin.close()
    assert child.wait() == 0
    return time.perf_counter() - began


def peak_memory(*arguments):
    """In MB. A small parent starts the program, as a child's count begins at its parent's."""
    code = (
        "import os, subprocess as s, sys; print(os.wait4(s.Popen(sys.argv[1:], stdout=s.DEVNULL).pid, 0)[2].ru_maxrss)"
    )
    return int(subprocess.check_output([sys.executable, "-c", code, *arguments])) / 1024


def report():
    program = str(Path(sys.executable).with_name("graded"))
    mirror = "substrate: {}\nmaterials: {{H: {}, L: {}}}\nlayers: [{{type: formula, formula: (HL)^20 H}}]"
    runs = {
        "numpy": partial(process, sys.executable, "-c", "import numpy"),
        "notch": partial(process, program, "spectrum", NOTCH_FILE, "-w", "400:800:1"),
        "rugate": partial(process, program, "spectrum", RUGATE_FILE, "-w", "400:800:0.5"),
        "constant": partial(process, program, "spectrum", text=mirror.format(1.52, 2.15, 1.47)),
        "large tables": partial(process, program, "spectrum", text=mirror.format("N-BK7", "TiO2", "MgF2")),
        "database": partial(process, program, "spectrum", text=mirror.format("N-BK7", "Ta2O5", "SiO2")),
    }
    rounds = [{name: run() for name, run in runs.items()} for _ in range(21)]
    times = {name: min(each[name] for each in rounds) for name in runs}
    print("| Whole process | Measured |\n|---|---|")
    for name, title in (("notch", "The notch to CSV"), ("rugate", "The mixed rugate at 801 wavelengths")):
        print(f"| {title}, over `import numpy` | {times[name] / times['numpy']:.2f} ({times[name]:.3f} s) |")
    for name, materials in (("database", "Ta2O5 and SiO2"), ("large tables", "TiO2 and MgF2")):
        print(f"| {materials} on N-BK7, over constant indices | {times[name] / times['constant']:.2f} |")
    grating = graded.examples()["fibre-bragg-grating"]
    for title, arguments in {
        "The notch at 2,000 wavelengths": (NOTCH_FILE, "-w", "400:800", "--points", "2000"),
        "The notch, a million rows": (NOTCH_FILE, "-w", "400:800", "--points", "1000000"),
        "The mixed rugate, 40,000 wavelengths": (RUGATE_FILE, "-w", "400:800", "--points", "40000"),
        "The mixed rugate with 600 periods": (RUGATE_FILE, "--set", "layers.2.periods=600"),
        "Fibre grating, 20,000 periods, 2,001 wavelengths": (grating,),
    }.items():
        command = program, "spectrum", *arguments
        print(f"| {title} | {process(*command):.2g} s, {peak_memory(*command):.0f} MB |")


def main():
    """With compiled bytecode, as `pip install` leaves it. The first round writes it."""
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, PYTHONPYCACHEPREFIX=folder):
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        report()
