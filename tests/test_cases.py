"""Reference results from direct integration of Maxwell's equations. Each stack's first lines give its command."""

import csv
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

CASES = sorted((Path(__file__).parent / "cases").rglob("*.yaml"))


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_case(cli, path):
    header = dict(re.findall(r"^# (run|within): (.*)$", path.read_text("utf-8"), re.M))
    command, *options = shlex.split(header["run"])
    run = cli(command, path, *options)
    rows = list(csv.DictReader(path.with_suffix(".csv").read_text().splitlines()))
    for name in rows[0]:
        wanted = np.array([float(row[name]) for row in rows])
        allowed = float(header["within"]) * max(1, np.abs(wanted).max())
        np.testing.assert_allclose(run.column(name), wanted, rtol=0, atol=allowed, err_msg=name)
