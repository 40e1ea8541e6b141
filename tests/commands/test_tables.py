"""Rows, columns, batches and formats."""

import json
import xml.etree.ElementTree as xml

import pytest
from numpy.testing import assert_allclose

import graded_cli as graded

FILM = "substrate: 1.52\nwavelengths: 600,500\nlayers: [{name: cap, n: 1.38, thickness: 100}, {n: 2, thickness: 50}]\n"


@pytest.mark.parametrize(
    ("arguments", "header"),
    [
        ("spectrum", "wavelength_nm,R,T,A"),
        ("spectrum -a 30 -p TM --beam transmitted", "wavelength_nm,R,T,A"),
        ("spectrum -a 0,30 -p s,p -c od,A2", "angle_deg,polarization,wavelength_nm,OD,A2"),
        ("spectrum -f 500THz --sweep cap.n=1.3,1.4", "cap.n,frequency_hz,R,T,A"),
        ("gd", "wavelength_nm,R,phase_deg,gd_fs"),
        ("gdd", "wavelength_nm,R,gd_fs,gdd_fs2,tod_fs3"),
        ("gdd --beam transmitted", "wavelength_nm,T,gd_fs,gdd_fs2,tod_fs3"),
        ("profile", "xi_nm,n"),
        ("profile --z", "z_nm,n"),
        ("profile -c z_nm,xi_nm,n,k,admittance,layer", "z_nm,xi_nm,n,k,admittance,layer"),
        ("field", "z_nm,n,intensity"),
        ("field -w 500,600", "wavelength_nm,z_nm,n,intensity"),
        ("bands", "wavelength_nm,half_trace,bloch_phase_rad,decay"),
        ("bands --gaps", "start_nm,stop_nm,width_nm,decay"),
        ("color", "X,Y,Z,x,y,L,a,b,hex"),
        ("pulse", "time_fs,incident,outgoing"),
        ("check", "layer,type,n_min,n_max,thickness_nm,optical_thickness_nm,name,material"),
        ("tolerance --runs 3 -c T", "wavelength_nm,T,T_p05,T_p50,T_p95"),
        ("tolerance --sensitivity", "rank,layer,position,sensitivity,of_thickness,of_index,name"),
        ("export --to recipe", "depth_from_substrate_nm,n,fraction,layer,material,thickness_nm"),
        ("example", "example,title"),
        ("material", "material,page,from_nm,to_nm,n_from"),
        ("material --search BK7", "page,from_nm,to_nm,description"),
    ],
)
def test_the_columns_are_fixed(cli, arguments, header):
    assert cli(*arguments.split(), stack=FILM).header == header


def test_the_order_of_rows(cli):
    run = cli("spectrum", "-a", "40,0", "-p", "p,s", "--sweep", "layers.1.thickness=0.1um,90", stack=FILM)
    keys = [tuple(row.values())[:4] for row in run.rows]
    assert keys == [(d, a, p, w) for d in ("100", "90") for a in ("40", "0") for p in "ps" for w in ("600", "500")]
    assert run.rows[0]["R"] == f"{graded.spectrum(graded.loads(FILM), [600], 40, 'p').R[0]:.15g}"


def test_a_long_grid_streams_in_order(cli):
    run = cli("spectrum", "-w", "400:800", "--points", 70001, "-a", 30, "-p", "s,p", "-c", "R", stack=FILM)
    wanted = [graded.spectrum(graded.loads(FILM), run.column("wavelength_nm")[:70001], 30, side).R for side in "sp"]
    assert_allclose(run.column("R").reshape(2, -1), wanted, atol=1e-13)


def test_the_light_defaults_to_the_design(cli):
    designed = cli("spectrum", stack=FILM + "design: {angle: 40, polarization: p}")
    assert designed.out == cli("spectrum", "-a", 40, "-p", "p", stack=FILM).out
    assert cli("spectrum", stack=FILM + "design: {angle: 40}").out == cli("spectrum", "-a", 40, stack=FILM).out


def test_a_profile_has_both_sides_of_a_step_and_at_takes_the_deeper(cli):
    assert cli("profile", "--z", stack=FILM).out == "z_nm,n\n0,1.38\n100,1.38\n100,2\n150,2\n"
    assert list(cli("profile", "--z", "--at", "-1,0,100,150", "-c", "layer").column("layer")) == [0, 1, 2, 3]


def test_a_batch_goes_on_past_a_bad_stack(cli, tmp_path):
    (tmp_path / "two.yaml").write_text(f"name: first\n{FILM}---\nangle: 10\n{FILM}")
    (tmp_path / "bad.yaml").write_text("substrate: 0")
    run = cli("spectrum", "bad.yaml", "absent.yaml", "two.yaml", "-", stdin=FILM)
    assert run.status == 1 and run.err.count("\n") == 2
    labels = [line.split(",")[:2] for line in run.out.splitlines()[::2]]
    assert labels == [["stack", "angle_deg"], ["first", "0"], ["two:2", "10"], ["stdin", "0"]]


def test_files_by_extension_and_by_name(cli, tmp_path):
    (tmp_path / "other.yaml").write_text(FILM)
    outputs = [word for name in ("{name}.csv", "a.tsv", "a.json", "a.png", "a.svg", "a.PDF") for word in ("-o", name)]
    run = cli("spectrum", "stack.yaml", "other.yaml", *outputs, stack=FILM)
    assert (run.status, run.out, run.err) == (0, "", "")
    assert (tmp_path / "other.csv").read_text() == cli("spectrum").out
    assert json.loads((tmp_path / "a.json").read_text())["stack"] == ["stack", "stack", "other", "other"]
    for name, start in (("a.tsv", b"stack\twave"), ("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.PDF", b"%PDF")):
        assert (tmp_path / name).read_bytes().startswith(start)


def test_jobs_give_the_same_output(cli):
    arguments = "spectrum", "--sweep", "cap.thickness=-10:200:5", "--sweep", "layers.2.n=SiO2,Ta2O5"
    alone, spread = cli(*arguments, stack=FILM), cli(*arguments, "--jobs", 2)
    assert alone == spread and alone.status == 1 and alone.out.count("\n") == 1 + 41 * 2 * 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("spectrm", "did you mean 'spectrum'"),
        ("spectrum -c gdd", "did you mean 'gdd_fs2'"),
        ("spectrum -w 0", "above zero"),
        ("spectrum -w 400:800:1e-9", "limit of 50,000,000 rows"),
        ("spectrum -a 91", "between −90° and 90°"),
        ("spectrum -o a.xlsx", "cannot tell the format"),
        ("spectrum --set cop.n=2", "did you mean 'cap'"),
        ("spectrum --set layers.3.n=2", "the list has 2"),
        ("spectrum -c A3", "lists 2 layers"),
        ("gd -a 30", "pick s or p"),
        ("gd --cone 5", "no single phase"),
        ("check -o a.png", "not a curve"),
        ("example notch", "no example"),
        ("export stack.yaml --to recipe -o ./stack.yaml", "is an input"),
        ("spectrum -w 400-800", "START:STOP"),
        ("spectrum -c Rs", "with the polarization s"),
        ("pulse -a 30", "no phase for a pulse"),
    ],
)
def test_bad_usage(cli, arguments, message):
    run = cli(*arguments.split(), stack=FILM)
    assert (run.status, run.out) == (2, "") and message in run.err


@pytest.mark.parametrize("name", [r"$\frac", "$x^$", "[/bold]", "<b>", "=1+1", '_a, "b"', "\x1b[2J", "光"])
def test_names_stay_text(cli, tmp_path, name):
    stem = name.replace("/", "")
    text = FILM.replace("cap", json.dumps(name)) + f"name: {json.dumps(name)}\n"
    (tmp_path / f"{stem}.yaml").write_text(text, "utf-8")
    files, shown = (f"{stem}.yaml", "stack.yaml"), name.replace("\x1b", " ").strip()
    assert cli("spectrum", *files, "-o", "a.svg", "--log", stack=text).status == 0
    xml.parse(tmp_path / "a.svg")
    for command, form in (("check", "table"), ("spectrum", "plot")):
        run = cli(command, *files, "--format", form)
        assert shown in run.out and "\x1b" not in run.out
    assert cli("check").rows[0]["name"] == ("'" if name[0] == "=" else "") + name
    assert json.loads(cli("check", "--format", "json").out)["name"][0] == name
    again = graded.loads(cli("export", "--to", "slices").out)
    assert again.name == again.layers[0].name == name


@pytest.mark.parametrize(
    "arguments",
    [
        "spectrum -w 550",
        "spectrum -w 550 -a 0:89:1 -p s,p --log",
        "spectrum -w 400:800:20 -a 0:80:5",
        "spectrum -w 400:800:20 -a 0:80:5 -c A,T --log",
        "spectrum -w 100:9000 --spacing log --log",
        "spectrum -c OD,A --set incident=2 -a 80",
        "gd --set substrate=1 --set layers=[]",
        "spectrum --sweep cap.n=1:2:0.05",
        "field -p s,p -a 30",
        "field -w 400:800:20",
        "profile --set layers=[]",
        "tolerance --runs 5",
        "pulse",
        "material Ag",
    ],
)
@pytest.mark.parametrize("width", [20, 100])
def test_every_shape_of_result_can_be_drawn(cli, tmp_path, monkeypatch, arguments, width):
    monkeypatch.setenv("COLUMNS", str(width))
    figure = ["-o", "a.png"] * (width == 100)
    run = cli(*arguments.split(), "--format", "plot", *figure, stack=FILM)
    assert run.status == 0, run.err
    assert max(map(len, run.out.splitlines())) <= max(width, 24)
    assert (tmp_path / "a.png").exists() == bool(figure)


def test_a_file_goes_on_past_a_document_that_is_not_yaml(cli):
    run = cli(
        "spectrum", "-w", 550, "-c", "R", stack="substrate: 1.5\n---\nsubstrate: [1\n---\nsubstrate: 3\n---\nx: 1"
    )
    assert (run.status, run.out) == (1, "stack,wavelength_nm,R\nstack:1,550,0.04\nstack:3,550,0.25\n")
    assert [line.split()[0] for line in run.err.splitlines()] == ["stack.yaml:3:12:", "stack.yaml:7:1:"]
