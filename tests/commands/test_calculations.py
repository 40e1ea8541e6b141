"""Commands that could print a plausible wrong number, and what other platforms do differently."""

import errno
import io
import os
import subprocess
import sys
from concurrent import futures

import numpy as np
import pytest
import tmm
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.__main__ import main
from graded_cli.design.rugate_starts import Starts
from graded_cli.design.search import Search
from graded_cli.model.materials import bulk
from graded_cli.output.files import OutputError, writing
from tests.support import ROOT, stack_of, text_of

FAULTS = ROOT / "tests/faults"
FILM = text_of({"n": 1.38, "thickness": 100}, substrate=1.52, wavelengths=550)


def test_sensitivity_of_closed_forms_to_their_index(cli):
    run = cli("tolerance", FAULTS / "graded-sensitivity.yaml", "--index-error", 0.005, "--sensitivity", "-c", "R")
    assert_allclose(run.column("sensitivity")[np.argsort(run.column("layer"))], [0.00216, 0.00161, 0.0282], rtol=5e-3)


def test_a_layer_behind_a_repeat_keeps_its_number(cli):
    run = cli("tolerance", FAULTS / "absorber.yaml", "-c", "A2")
    assert_allclose([run.column(f"A2_p{share:02}")[0] for share in (5, 50, 95)], [0.537, 0.547, 0.558], atol=1e-3)
    assert "yield 100.0%" in run.err


def test_percentiles_of_a_phase_at_its_cut(cli):
    run = cli("tolerance", FAULTS / "mirror-phase.yaml", "-c", "phase_deg", "--runs", 200)
    assert_allclose([run.column(f"phase_deg_p{share:02}")[0] for share in (5, 50, 95)], [178.3, 180, 181.8], atol=0.05)


def test_percentiles_of_delta_at_its_cut():
    """An absentee layer beyond Brewster's angle leaves Δ at 0°."""
    half_wave = 275 / np.sqrt(4 - np.sin(np.radians(70)) ** 2)
    study = graded.Tolerancing(stack_of({"n": 2, "thickness": half_wave}), runs=100)
    nominal, low, middle, high = (each[0] for each in study.bands(["delta_deg"], 550, 70).values())
    assert nominal - 20 < low < middle < high < nominal + 20
    assert low < nominal < high


def test_psi_of_the_transmitted_beam(cli):
    run = cli("spectrum", FAULTS / "metal-cavity.yaml", "-w", 540, "-a", 60, "-c", "psi_deg", "--beam", "transmitted")
    assert_allclose(run.column("psi_deg"), 70.63, atol=0.005)


@pytest.mark.parametrize("seed", range(8))
def test_transmitted_ellipsometry_against_tmm(seed):
    random = np.random.default_rng(seed)
    n, k, thickness = random.uniform(1.3, 2.5, 4), random.uniform(0, 0.5, 4), random.uniform(10, 200, 3)
    layers = [{"n": n[i], "k": k[i], "thickness": thickness[i]} for i in range(3)]
    stack, angle = stack_of(*layers, incident=1.2, substrate={"n": n[3], "k": k[3]}), random.uniform(0, 80) * (seed > 0)
    s, p = (
        tmm.coh_tmm(side, [1.2, *(n + 1j * k)], [np.inf, *thickness, np.inf], np.radians(angle), 600)["t"]
        for side in "sp"
    )
    found = graded.columns(stack, ["psi_deg", "delta_deg"], 600, angle, beam="transmitted")
    ratio = np.tan(np.radians(found["psi_deg"])) * np.exp(1j * np.radians(found["delta_deg"]))
    assert_allclose(ratio, np.conj(p / s), rtol=1e-10)


def test_transmitted_psi_where_t_underflows_or_no_beam_leaves():
    def psi(thickness):
        return graded.columns(
            stack_of({"n": 1, "k": 4, "thickness": thickness}), "psi_deg", 600, 50, beam="transmitted"
        )

    assert_allclose(psi(1e5)["psi_deg"], psi(500)["psi_deg"], rtol=1e-9)
    assert np.isnan(graded.columns(stack_of(incident=2), "psi_deg", 600, 70, beam="transmitted")["psi_deg"])


@pytest.mark.parametrize(
    ("substrate", "wavelength", "words"),
    [
        ("Ge", 10600, "{database: main/Ge/Li-293K}"),
        ("MgF2", 550, "{database: main/MgF2/Dodge-o}"),
        ("Ta2O5", 550, "--search Ta2O5"),
        ("fused-silica", 5000, "{database: main/SiO2/Franta}"),
        ("fused-silica", 1550, ""),
        ({"database": "main/SiO2/Franta"}, 5000, ""),
        ({"database": "main/Ge/Li-293K"}, 10600, ""),
        ("N-BK7", 550, ""),
    ],
)
def test_pages_that_do_not_hold_for_a_plate(cli, substrate, wavelength, words):
    keys = {"wavelengths": wavelength, "design": {"wavelength": wavelength}}
    plate = cli("spectrum", stack=text_of(substrate=substrate, back={"thickness": "3mm"}, **keys))
    assert plate.status == 0
    assert words in plate.err if words else not plate.err
    if isinstance(substrate, str):
        for thickness, told in (("3mm", plate.err), (100, "")):
            assert (
                cli("spectrum", stack=text_of({"n": substrate, "thickness": thickness}, substrate=1, **keys)).err
                == told
            )


def test_the_pages_that_warnings_name_are_of_the_bulk():
    for book, (*_, pages) in bulk._BOOKS.items():
        assert not any(bulk.database_material(f"main/{book}/{page}").film for page in pages), book
    window = stack_of(substrate={"database": "main/Ge/Li-293K"}, back={"thickness": "3mm"}, design={"wavelength": 1e4})
    assert_allclose(graded.spectrum(window, 10600).T, 0.47, atol=0.002)


def test_a_restart_without_room_keeps_the_best_stack(monkeypatch):
    target = {"quantity": "R", "wavelengths": "540:560:5", "equals": 0.99}
    stack = stack_of(targets=[target], synthesis={"method": "rugate", "n": [1.45, 2.35], "max_optical_thickness": 600})
    fourier, starts = Starts.smooth, []

    def crowded(*arguments):
        starts.append(arguments)
        return fourier(*arguments) if len(starts) == 1 else (np.linspace(0, 590, 99), 1.6 + np.arange(99) % 2 / 10)

    monkeypatch.setattr(Starts, "smooth", crowded)
    refine = Search.refine
    monkeypatch.setattr(Search, "refine", lambda self, model, x, _, *rest: refine(self, model, x, 8, *rest))
    found = graded.optimize(stack)
    assert len(starts) > 1
    assert graded.spectrum(found.stack, 550).R > 0.3


@pytest.mark.parametrize("values", ["1.5,MgF2", "MgF2,1.5", "1.4:1.5:0.1,MgF2"])
def test_a_sweep_over_numbers_and_names(cli, values):
    rows = cli("spectrum", "--sweep", f"layers.1.n={values}", stack=FILM).rows
    assert {"1.5", "MgF2"} <= {row["layers.1.n"] for row in rows}
    for row in rows:
        assert row["R"] == cli("spectrum", "--set", f"layers.1.n={row['layers.1.n']}").rows[0]["R"]


def test_a_figure_under_a_notebooks_back_end(tmp_path):
    environment = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    command = [sys.executable, "-m", "graded_cli", "spectrum", "-", "-o", tmp_path / "a.png"]
    subprocess.run(command, input=FILM.encode(), env=environment, check=True, cwd=ROOT)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


class _Closed(io.BytesIO):
    def write(self, data):
        raise OSError(errno.EINVAL, "Invalid argument")


@pytest.mark.parametrize("command", ["schema", "--help"])
def test_a_closed_pipe_on_windows(monkeypatch, capsys, command):
    assert main([command]) == 0  # so that nothing is imported under another platform's name
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(_Closed(), "utf-8", write_through=True))
    monkeypatch.setattr(sys, "platform", "win32")
    assert main([command]) == 0
    assert not capsys.readouterr().err
    with pytest.raises(OutputError), writing("a?.csv"):
        raise OSError(errno.EINVAL, "Invalid argument")


def test_windows_takes_61_workers(cli, monkeypatch):
    asked = []

    def pool(workers, **options):
        asked.append(workers)
        raise KeyboardInterrupt

    monkeypatch.setattr(futures, "ProcessPoolExecutor", pool)
    monkeypatch.setattr(sys, "platform", "win32")
    cli("spectrum", "--sweep", "layers.1.thickness=1:70:1", "-j", 64, stack=FILM)
    assert asked == [61]


def test_signs_that_cp1252_lacks(cli, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stderr", stream)
    cli("check", FAULTS / "absorber.yaml")
    cli("spectrum", FAULTS / "absorber.yaml", "-a", 100)
    told = stream.buffer.getvalue().decode("cp1252")
    assert "A2 >= 0.3" in told
    assert "-90° and 90°" in told
