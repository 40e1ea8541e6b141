"""Moving, saving and following, and what the page is given for each kind of stack."""

import json
import os
from dataclasses import replace

import numpy as np
import pytest

import graded_cli as graded
from graded_cli.view import parts, sliders
from graded_cli.view.draft import Draft
from graded_cli.view.file import StackFile
from tests.support import KINDS, random_stack
from tests.view.support import STACK, numbers

TOP = "layers.1.thickness"


@pytest.fixture
def draft_of(path):
    def draft_of(text=STACK):
        path.write_bytes(text.encode())
        return Draft(StackFile(path))

    with parts.warnings_as_notes():
        yield draft_of


def page_of(draft):
    page = parts.controls(draft) | parts.Spectra().parts(draft)
    return json.loads(json.dumps(page | parts.inside(draft.stack, draft.light) | parts.verdicts(draft.stack)))


def sliders_of(draft):
    return [slider for row in sliders.table_of(draft.stack) for slider in row["sliders"]]


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_save_changes_only_what_was_moved(draft_of, path, newline):
    text = STACK.replace("\n", newline)
    draft = draft_of(text)
    draft.move("layers.2.qwot", 1.5)
    draft.save()
    assert path.read_bytes().decode() == text.replace("qwot: 2", "qwot: 1.5")
    assert not draft.file.has_changed() and not draft.file.has_changed()
    draft.undo()
    draft.save()
    assert path.read_bytes().decode() == text


def test_save_never_overwrites_an_outside_edit(draft_of, path):
    draft = draft_of()
    draft.move(TOP, 70.0)
    path.write_text(edited := STACK.replace("1.52", "1.62"))
    with pytest.raises(graded.StackError, match="changed elsewhere"):
        draft.save()
    assert path.read_text() == edited and os.listdir(path.parent) == [path.name]
    assert "not saved" in draft.follow()
    draft.undo()
    assert draft.stack == graded.loads(edited)


def test_save_asks_before_it_drops_a_comment(draft_of, path):
    draft = draft_of()
    draft.adopt(replace(draft.stack, layers=()))
    with pytest.raises(graded.StackError, match="# the top layer"):
        draft.save()
    assert path.read_text() == STACK
    draft.save()
    assert graded.load(path).layers == ()


def test_a_changed_data_file_keeps_the_moves(draft_of, path):
    glass = path.with_name("glass.csv")
    glass.write_text("nm,n\n400,1.5\n700,1.5\n")
    draft = draft_of(STACK.replace("1.52", "{file: glass.csv}"))
    draft.move(TOP, 70.0)
    glass.write_text("nm,n\n400,1.75\n700,1.75\n")
    assert [draft.file.has_changed(), draft.file.has_changed()] == [False, True]
    draft.follow()
    expected = graded.edit(graded.loads(STACK), {"substrate": 1.75, TOP: 70})
    assert numbers(page_of(draft)["spectrum"]["lines"][0]["y"]) == pytest.approx(graded.spectrum(expected).R)


def test_a_drag_is_undone_at_once_and_bad_values_change_nothing(draft_of):
    draft = draft_of()
    for value in (70.0, 80.0, 90.0):
        draft.move(TOP, value, gesture=1)
    for path, value in ((TOP, 201.0), (TOP, np.nan), ("layers.2.qwot", -1.0), ("substrate", 2.0)):
        with pytest.raises(graded.StackError):
            draft.move(path, value)
    draft.undo()
    assert draft.is_saved and not draft.history


def test_tied_values_move_together(draft_of, path):
    layers = "[&a {n: 2, thickness: 50, vary: {thickness: [9, 99]}}, {n: 1.4, thickness: 9}, *a]"
    draft = draft_of(f"substrate: 1.5\nlayers: {layers}\n")
    assert [slider["path"] for slider in sliders_of(draft)] == [TOP, "layers.2.thickness"]
    draft.move(TOP, 70.0)
    draft.save()
    assert path.read_text() == f"substrate: 1.5\nlayers: {layers.replace('50', '70')}\n"


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_layer_shows_the_curve_of_the_file_that_it_saves(draft_of, path, kind):
    draft = draft_of(graded.dumps(replace(random_stack(kind, 1), wavelengths="450:650:50")))
    for slider in sliders_of(draft):
        draft.move(slider["path"], slider["value"] * 1.01)
    draft.light = replace(draft.light, angle=30.0, polarization="p")
    page = page_of(draft)
    draft.save()
    expected = graded.spectrum(graded.load(path), angle=30, polarization="p")
    assert np.allclose([numbers(line["y"]) for line in page["spectrum"]["lines"]], [expected.R, expected.T], atol=1e-7)
    assert page["depth"]["profile"] and (sliders_of(draft) or page["table"]["remarks"])


def test_a_bound_that_is_broken_between_its_points_is_missed(draft_of):
    target = "targets: [{quantity: T, wavelengths: 620:650:10, at_most: 0.5}]\n"
    page = page_of(draft_of(graded.examples()["bandpass"].read_text("utf-8") + target))
    assert [row["met"] for row in page["verdicts"]["rows"]] == [False] and "merit 0" in page["verdicts"]["summary"]


def test_a_condition_has_its_own_curve_and_targets(draft_of):
    draft = draft_of(STACK + "conditions: [{name: rim, scale: 0.9}, {name: centre}]\n")
    page = page_of(draft)
    thinner = graded.edit(graded.loads(STACK), {TOP: 54, "layers.2.qwot": 1.8})
    assert page["light"]["condition"] == "rim"
    assert numbers(page["spectrum"]["lines"][0]["y"]) == pytest.approx(graded.spectrum(thinner).R)
    assert [numbers(line["y"]).tolist() for line in page["backdrop"]["targets"]] == [[0.02] * 3]


def test_targets_and_scans_are_drawn_only_in_their_own_light(draft_of, path):
    path.with_name("scan.csv").write_text("nm,R\n500,0.04\n600,0.05\n")
    draft = draft_of(STACK + "measurements: [{file: scan.csv, angle: 45, polarization: p}]\n")
    lights = [{}, {"angle": 45.0}, page_of(draft)["choices"]["scans"][0]["light"], {"columns": "T"}]
    drawn = []
    for chosen in lights:
        draft.light = replace(draft.light, **chosen)
        drawn.append([len(page_of(draft)["backdrop"][name]) for name in ("targets", "scans")])
    assert drawn == [[1, 0], [0, 0], [0, 1], [0, 0]]


def test_what_is_lacking_is_said(draft_of):
    draft = draft_of("substrate: 1.5\nmeasurements: [{file: gone.csv}]\n")
    page = page_of(draft)
    assert "add targets" in draft.why_not_optimize and "gone.csv" in page["choices"]["scanError"]
    assert numbers(page["spectrum"]["lines"][0]["y"]) == pytest.approx(0.04)
    assert "vary" in draft_of(STACK.replace(", vary: {thickness: [20, 200]}", "")).why_not_optimize
    draft.light = replace(draft.light, columns="phase_deg", angle=45.0)
    assert "unpolarized" in parts.Spectra().parts(draft)["spectrum"]["error"]


def test_a_relative_scan_is_not_laid_over_an_absolute_curve(draft_of, path):
    path.with_name("scan.csv").write_text("nm,R\n500,0.4\n600,0.5\n")
    page = page_of(draft_of(STACK + "measurements: [{file: scan.csv, relative: true}]\n"))
    assert page["backdrop"]["scans"] == [] and "not drawn" in page["choices"]["scans"][0]["text"]


def test_other_waves_are_in_metres_and_hertz(draft_of, path):
    draft = draft_of(graded.examples()["line-taper"].read_text("utf-8"))
    assert [(slider["value"], slider["unit"]) for slider in sliders_of(draft)] == [(0.1, "m")]
    draft.move(TOP, 0.13)
    page = page_of(draft)
    draft.save()
    assert "thickness: 13cm" in path.read_text("utf-8")
    assert numbers(page["depth"]["profile"][0]["x"])[-1] == pytest.approx(0.13)
    assert numbers(page["spectrum"]["lines"][0]["x"])[[0, -1]] == pytest.approx([6e9, 5e7])
