"""The program as a process: its imports, memory, pipes, signals and terminals."""

import os
import re
import signal
import subprocess
import sys
import time

import pytest

import graded_cli as graded

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's devices and limits")
PROGRAM = [sys.executable, "-m", "graded_cli"]
NOTCH = str(graded.examples()["rugate-notch-70"])
LONG = ["spectrum", NOTCH, "-w", "400:800:1e-5"]


def run(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stdin": subprocess.DEVNULL} | options
    return subprocess.run([*PROGRAM, *arguments], stderr=subprocess.PIPE, text=True, **options)


@pytest.mark.parametrize(
    ("arguments", "megabytes"),
    [
        ([NOTCH, "-w", "400:800", "--points", "2000"], 200),
        ([NOTCH, "-w", "400:800", "--points", "1000000"], 300),
        ([str(graded.examples()["fibre-bragg-grating"])], 1000),
    ],
)
def test_csv_needs_no_heavy_library_and_little_memory(arguments, megabytes):
    code = """import re, sys, graded_cli.__main__ as program
assert program.main(sys.argv[1:]) == 0
heavy = {"scipy", "matplotlib", "rich", "refractiveindex", "graded_cli.reading.spectra"}
print(*heavy & set(sys.modules), end="", file=sys.stderr)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], file=sys.stderr)"""
    done = subprocess.run(
        [sys.executable, "-c", code, "spectrum", *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )
    assert int(done.stderr) < megabytes * 1024


def test_a_closed_pipe_is_a_quiet_end():
    with subprocess.Popen([*PROGRAM, *LONG], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        assert child.stdout.readline() == b"wavelength_nm,R,T,A\n"
        child.stdout.close()
        assert (child.stderr.read(), child.wait()) == (b"", 0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_the_old_file(tmp_path, number):
    (tmp_path / "a.csv").write_text("kept")
    with subprocess.Popen(
        [*PROGRAM, *LONG, "-o", tmp_path / "a.csv"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    ) as child:
        while child.poll() is None and not any(path.stat().st_size for path in tmp_path.glob(".*.tmp")):
            time.sleep(0.02)
        child.send_signal(number)
        assert (child.stderr.read().strip(), child.wait()) == (b"", 128 + number)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "kept")]


@pytest.mark.parametrize("name", ["a.csv", "a.png"])
def test_a_full_disk_leaves_the_old_file(tmp_path, name):
    import resource

    assert run("spectrum", NOTCH, "-o", tmp_path / name).returncode == 0
    before = (tmp_path / name).read_bytes()
    done = run(
        "gd", NOTCH, "-o", tmp_path / name, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999))
    )
    assert done.returncode == 1 and done.stderr.endswith("free some space\n") and done.stderr.count("\n") == 1
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_outputs_that_cannot_be_written(tmp_path):
    with open("/dev/full", "w") as full:
        for done in (run("spectrum", NOTCH, stdout=full), run("gd", NOTCH, "-o", tmp_path / "absent/a.csv")):
            assert done.returncode == 1 and "cannot write" in done.stderr and done.stderr.count("\n") == 1


def at_a_terminal(*arguments, **environment):
    reader, writer = os.openpty()
    inherited = {name: value for name, value in os.environ.items() if "COLOR" not in name}
    environment = (
        inherited | {"TERM": "xterm", "COLUMNS": "80", "LINES": "30", "PYTHONIOENCODING": "utf-8"} | environment
    )
    with subprocess.Popen([*PROGRAM, *arguments], stdin=writer, stdout=writer, stderr=writer, env=environment) as child:
        os.close(writer)
        seen = b""
        try:
            while chunk := os.read(reader, 65536):
                seen += chunk
        except OSError:  # the terminal has closed
            os.close(reader)
    assert child.returncode == 0, seen
    return seen.decode()


def test_a_plot_needs_no_numba(tmp_path):
    """This Numba fails as the real one does in uniplot, when neither the install nor a home folder can be written."""
    (tmp_path / "numba.py").write_text("raise RuntimeError('cannot cache function: no locator available')")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    assert "Wavelength (nm)" in at_a_terminal("spectrum", NOTCH, PYTHONPATH=path)


def test_a_terminal_gets_a_plot_or_a_table():
    plot, table = at_a_terminal("spectrum", NOTCH), at_a_terminal("spectrum", NOTCH, "-w", "532")
    assert "Wavelength (nm)" in plot and "9.6971 µm thick" in plot and "\x1b[34m" in plot
    assert "0.999994" in table and "Wavelength (nm)" not in table


@pytest.mark.parametrize(
    "environment", [{"NO_COLOR": "1"}, {"TERM": "dumb"}, {"PYTHONIOENCODING": "ascii", "NO_COLOR": "1"}]
)
def test_a_plain_terminal(environment):
    seen = at_a_terminal("gdd", NOTCH, **environment)
    assert "GDD (fs" in seen and "\x1b[34m" not in seen and "?" not in seen
    assert seen.isascii() or environment == {"NO_COLOR": "1"}


@pytest.mark.parametrize(
    "line",
    [
        "spectrum double-glazing -a 0,30,60 -p s,p",
        "spectrum bandpass -a 0:40:2 -c R,T",
        "gdd chirped-mirror -c R,phase_deg,gd_fs,gdd_fs2,tod_fs3",
        "field silver-mirror",
        "profile sech-spline -c n,admittance",
        "pulse chirped-mirror --center 800",
        "tolerance broadband-ar --runs 20",
        "monitor bandpass",
    ],
)
def test_a_plot_fits_80_by_24_with_its_command_and_the_prompt(line):
    command, name, *options = line.split()
    seen = at_a_terminal(command, graded.examples()[name], *options, LINES="24")
    rows = re.sub(r"(?s)\x1b\[\?25l.*\x1b\[2K|\x1b\[[0-9;?]*[a-zA-Z]", "", seen).splitlines()
    assert "┘" in seen and sum(max(1, -(-len(row) // 80)) for row in rows) <= 22


def test_shell_completion():
    for words, wanted in (
        ("graded sp", "spectrum"),
        ("graded gdd --wav", "--wavelengths"),
        ("graded example chi", "chirped-mirror"),
    ):
        asked = {"_GRADED_COMPLETE": "bash_complete", "COMP_WORDS": words, "COMP_CWORD": str(words.count(" "))}
        assert f"plain,{wanted}\n" in run(env=os.environ | asked).stdout
