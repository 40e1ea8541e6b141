"""Fits to a folded Δ, to one sample of a map or run, and to a scan from behind. The scans come from `tmm`."""

from pathlib import Path

import numpy as np
import pytest
import tmm
from numpy.testing import assert_allclose

import graded_cli as graded

pytestmark = pytest.mark.filterwarnings("ignore::graded_cli.StackWarning")

FILM = "substrate: {n: 3.9, k: 0.02}\nlayers: [{n: 1.46, thickness: 60, vary: {thickness: [0, %d]}}]\n"
THICKNESSES = 40, 60, 85


def psi_delta(thickness, wavelength, angle=70):
    s, p = (
        tmm.coh_tmm(side, [1, 1.46, 3.9 + 0.02j], [np.inf, thickness, np.inf], np.radians(angle), wavelength)["r"]
        for side in "sp"
    )
    return np.degrees(np.arctan(abs(p / s))), -np.degrees(np.angle(p / s)) % 360


def fitted(done):
    assert done.status == 0, done.err
    return graded.loads(done.out).layers[0].thickness


def write_folded(headings):
    wavelengths = np.arange(300, 801, 10)
    psi, delta = np.radians([psi_delta(350, wavelength) for wavelength in wavelengths]).T
    assert (delta > np.pi).any() and (delta < np.pi).any()
    columns = (np.tan(psi), np.cos(delta)) if "cos" in headings else np.degrees([psi, np.arccos(np.cos(delta))])
    np.savetxt("scan.csv", np.transpose([wavelengths, *columns]), delimiter=",", header=f"nm,{headings}", comments="")


@pytest.mark.parametrize("headings", ["tan psi,cos delta", "psi,folded delta"])
def test_a_folded_delta_is_compared_with_a_folded_model(cli, headings):
    write_folded(headings)
    Path("listed.csv").write_text(cli("data", "scan.csv").out)
    for name in "scan.csv", "listed.csv":
        assert fitted(cli("fit", "stack.yaml", name, "-a", 70, stack=FILM % 1000)) == pytest.approx(350, abs=1e-3)


def test_a_delta_that_is_folded_without_saying_so_gets_a_warning(cli):
    write_folded("psi,delta")
    assert "'folded delta'" in cli("fit", "stack.yaml", "scan.csv", "-a", 70, stack=FILM % 1000).err


def test_a_delta_past_180_is_not_folded():
    with pytest.raises(graded.StackError, match=":3: Δ is 200° here"):
        graded.read_scans("scan.csv", data=b"nm,folded delta\n500,170\n600,200\n")


# The header, and a row. i counts the samples, and x is a position that wanders with the angle.
LAYOUTS = {
    "accurion": (
        "#Lambda\tAOI\tDelta\tPsi\tZone\tX_pos\tY_pos\n#nm\tdeg\tdeg\tdeg\t-\tmm\tmm\n",
        "{w}\t{a}\t{delta}\t{psi}\t1\t{x}\t0\n",
    ),
    "woollam": ("\nVASEmethod[CompleteEASE=5]\nDynamic\nnm\n", "{w}\t{a}\t{psi}\t{delta}\t0.02\t0.05\t\t{i}.5\n"),
    "numbered": ("Site,nm,angle,psi,delta\n", "{i},{w},{a},{psi},{delta}\n"),
    "named": ("Site,nm,angle,psi,delta\n", "die{i},{w},{a},{psi},{delta}\n"),
    "timed": ("nm;angle;psi;delta;Time (s)\n", "{w};{a};{psi};{delta};{i}\n"),
}


def write_map(header, row):
    rows = [
        row.format(i=i, x=10 * i + a / 1000, w=w, a=a, **dict(zip(("psi", "delta"), psi_delta(thickness, w, a))))
        for i, thickness in enumerate(THICKNESSES)
        for a in (60, 70)
        for w in (450, 550, 650)
    ]
    Path("map.dat").write_text(header + "".join(rows))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_sites_and_times_are_fitted_one_at_a_time(cli, layout):
    write_map(*LAYOUTS[layout])
    Path("listed.csv").write_text(cli("data", "map.dat").out)
    for name in "map.dat", "listed.csv":
        pooled = cli("fit", "stack.yaml", name, stack=FILM % 120)
        assert pooled.status and "3 sites or times" in pooled.err and "--sample N" in pooled.err
    found = [
        fitted(cli("fit", "stack.yaml", name, "--sample", i)) for i, name in enumerate(["map.dat"] * 2 + [name], 1)
    ]
    assert_allclose(found, THICKNESSES, atol=1e-3)


def test_no_command_or_function_pools_a_map(cli):
    write_map(*LAYOUTS["accurion"])
    assert cli("data", "map.dat", stack=FILM % 120).header.startswith("sample,x_mm,y_mm,scan,")
    assert "--sample N" in cli("characterize", "map.dat", "--substrate", "Si").err
    assert "--sample N" in cli("diagnose", "stack.yaml", "map.dat").err
    assert "give --sample from 1 to 3" in cli("data", "map.dat", "--sample", 4).err
    stack = graded.loads(FILM % 120)
    with pytest.raises(graded.StackError, match="sample=N"):
        graded.fit_scans(stack, graded.read_scans("map.dat"))
    with pytest.raises(graded.StackError, match="sample=N"):
        graded.characterize(graded.read_scans("map.dat"), "Si")
    found = graded.fit_scans(stack, graded.read_scans("map.dat", sample=3))
    assert found.stack.layers[0].thickness == pytest.approx(85, abs=1e-3)
    listed = FILM % 120 + "measurements: [{file: map.dat, sample: 1}]"
    assert fitted(cli("fit", "stack.yaml", stack=listed)) == pytest.approx(40, abs=1e-3)


def test_a_map_that_a_spreadsheet_has_quoted_reads_the_same(cli):
    write_map(*LAYOUTS["accurion"])
    rows = Path("map.dat").read_text().splitlines()
    Path("quoted.dat").write_text("".join('"' + row.replace("\t", '"\t"') + '"\n' for row in rows))
    assert cli("data", "quoted.dat").rows == cli("data", "map.dat").rows


def test_repeated_wavelengths_without_a_label_get_a_warning_and_can_be_picked(cli):
    write_map("nm,angle,psi,delta\n", "{w},{a},{psi},{delta}\n")
    assert "repeated scans of one sample" in cli("data", "map.dat").err
    assert fitted(cli("fit", "stack.yaml", "map.dat", "--sample", 3, stack=FILM % 120)) == pytest.approx(85, abs=1e-3)


def test_r_from_behind_is_fitted_from_behind(cli):
    indices, thicknesses, kinds = [1, 2 + 0.5j, 1.52, 1], [np.inf, 45, 1e6, np.inf], list("icii")
    rows = [
        [w, *(tmm.inc_tmm("s", indices[::way], thicknesses[::way], kinds[::way], 0, w)["R"] for way in (1, -1))]
        for w in range(400, 801, 40)
    ]
    np.savetxt("pane.csv", rows, delimiter=",", header="nm,R,R from behind", comments="")
    stack = "substrate: 1.52\nback: {thickness: 1mm}\n"
    stack += "layers: [{n: 2, k: 0.5, thickness: 9, vary: {thickness: [0, 99]}}]"
    done = cli("fit", "stack.yaml", "pane.csv", stack=stack)
    assert fitted(done) == pytest.approx(45, abs=1e-3) and "over 22 points" in done.err
