from pathlib import Path

import pytest

from graded_cli.commands.outputs import Outputs

FILES = {
    "film.yaml": "substrate: 1.5\nlayers: [{n: 2, thickness: 90, vary: {thickness: [50, 150]}}]\n",
    "film.csv": "nm,R\n500,0.19\n550,0.2\n600,0.2\n",
    "index.csv": "0,1.5\n50,1.7\n100,1.6\n",
}


@pytest.mark.parametrize(
    ("results", "given", "form", "printed"),
    [
        ("table", [], None, True),
        ("table", ["a.png"], None, False),
        ("table", ["a.png"], "json", True),
        ("table", ["a.txt"], "json", False),
        ("text", ["a.txt"], None, False),
        ("stack and table", ["a.png"], None, True),
        ("stack and table", ["a.png", "a.YML"], None, False),
        ("table and stack", ["a.yaml"], None, False),
        ("table and stack", ["a.yaml"], "json", True),
    ],
)
def test_when_standard_output_is_implied(results, given, form, printed):
    assert Outputs(given, form).names(results) == ([*given, "-"] if printed else given)


@pytest.mark.parametrize(
    "line",
    [
        "spline index.csv -o {name}.csv",
        "fit film.yaml film.csv -o film.csv",
        "fit film.yaml film.csv -o {name}.csv",
        "diagnose film.yaml film.csv -o {name}.yaml",
        "export film.yaml --to recipe -o {name}.yaml",
        "spectrum film.yaml --format csv -o {name}.yaml",
        "optimize film.yaml --front {name}.yaml",
    ],
)
def test_an_output_does_not_replace_an_input(cli, line):
    for name, text in FILES.items():
        Path(name).write_text(text)
    run = cli(*line.split())
    assert run.status == 2 and "is an input of this command" in run.err
    assert {name: Path(name).read_text() for name in FILES} == FILES
