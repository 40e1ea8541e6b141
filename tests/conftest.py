import csv
import io
import itertools
import os
import sys
from dataclasses import dataclass
from types import SimpleNamespace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The programs that tests start run this checkout too, and so share its compiled kernels.
os.environ["PYTHONPATH"] = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))

import numpy as np
import pytest

import graded_cli as graded
from graded_cli.__main__ import main
from graded_cli.solver import backend


def pytest_sessionstart(session):
    """The kernels are compiled once, before the workers start, and not in the middle of a test of standard error."""
    if not hasattr(session.config, "workerinput"):
        with backend.forced():
            stack = graded.load(graded.examples()["broadband-ar"])
            graded.Tolerancing(stack).sensitivity(["R"], [550])
            graded.spectrum(graded.load(graded.examples()["rugate-sio2-ta2o5"]))
            graded.Model(graded.Stack([graded.Uniform(2, 90)], 1.5))([80])


@pytest.fixture
def counted_clock(monkeypatch):
    """Each reading of the clock takes a millisecond, so a time limit allows the same steps on every machine."""
    ticks = itertools.count()
    monkeypatch.setattr("graded_cli.clock.time", SimpleNamespace(monotonic=lambda: next(ticks) / 1000))


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out)))

    @property
    def header(self):
        assert self.status == 0, self.err
        return self.out.partition("\n")[0]

    def column(self, name):
        return np.array([float(row[name] or "nan") for row in self.rows])


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs the program in a temporary folder. `stack` becomes stack.yaml there, and `stdin` its standard input."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, stack=None, stdin=None):
        if stack is not None:
            (tmp_path / "stack.yaml").write_bytes(stack if isinstance(stack, bytes) else stack.encode())
        (tmp_path / ".stdin").write_bytes((stdin or "").encode())
        with open(os.devnull if stdin is None else tmp_path / ".stdin") as stream:
            monkeypatch.setattr(sys, "stdin", stream)
            status = main([str(argument) for argument in arguments])
        return Run(status, *capsys.readouterr())

    return run
