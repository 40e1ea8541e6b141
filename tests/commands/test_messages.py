"""A message is put together from its parts, so no text of the user's can cut it short."""

import pickle
from pathlib import Path

import jsonschema
import pytest
import yaml

from graded_cli.errors import RequestError, located
from graded_cli.stackfile.schema import schema

TARGET = "substrate: 1.5\ntargets: [{quantity: R, file: goal.csv}]"


def test_the_cure_survives_a_new_place_and_another_process():
    with pytest.raises(RequestError) as caught, located("a.yaml:1:2", "layer 2"):
        raise RequestError("too; thin", cure="add some")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.cause, error.cure) == ("layer 2: too; thin", "add some")
    assert str(error) == "a.yaml:1:2: layer 2: too; thin; add some"


def test_a_semicolon_in_a_name_is_kept(cli):
    Path("a;b.csv").write_text("nm,n\n600,2\n700,2\n")
    done = cli("spectrum", stack="substrate: 1.5\nlayers: [{n: {file: a;b.csv}, qwot: 1}]")
    assert "a;b.csv is known from 600 to 700 nm, not at 550 nm, the design wavelength; set design" in done.err


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("nm,T (a;b)\n500,0.9\n600,0.9\n", "holds 'T (a;b)', not R"),
        ("x,R\n30,0.1\n40,0.1\n", "has no clear unit"),
        ("500,0.1,0.2,0.3\n600,0.1,0.2,0.3\n", "0.1, 0.2, 0.3"),
        ("nm,angle,R\n500,95,0.1\n600,95,0.1\n", "past 90°"),
    ],
)
def test_a_target_is_not_told_to_use_an_option(cli, table, cause):
    Path("goal.csv").write_text(table)
    assert f"{cause}; give it two columns" in cli("check", stack=TARGET).err


def test_a_sweep_tells_each_fault_once(cli):
    faults = cli("spectrum", "--sweep", "substrate=x (at 1),x (at 2)", stack="substrate: 1.5").err.splitlines()
    assert len(faults) == 2 and faults[1].endswith("(at substrate=x (at 2))")
    assert cli("spectrum", "--sweep", "substrate=1.5,1.6", stack="substrate: 1.5\nangel: 3").err.count("\n") == 1


def test_polarisations_with_commas_are_a_list_everywhere(cli):
    text = "substrate: 1.5\nangle: 45\npolarization: @\ntargets:\n- quantity: R\n  at_most: 0\n  polarization: @\n"
    for command in ("spectrum", "check"):
        bare, listed = (cli(command, stack=text.replace("@", sides)) for sides in ("s,p", "[s, p]"))
        assert bare == listed and bare.status == 0
    jsonschema.validate(yaml.safe_load(text.replace("@", "s, p")), schema())


def test_only_the_cure_of_a_measurement_has_its_options_turned_into_keys(cli):
    Path("scan.csv").write_text("nm,T (lot -a)\n500,0.9\n600,0.9\n")
    stack = "substrate: 1.5\nmeasurements: [{file: scan.csv, quantity: R}]"
    told = cli("fit", "stack.yaml", stack=stack).err
    assert "holds 'T (lot -a)', not R; leave `quantity` out, or insist with `scan`" in told
