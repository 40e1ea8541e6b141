"""Glasses by their bare names, and everyday words in a search."""

import pytest

import graded_cli as graded
from tests.support import stack_of


@pytest.mark.parametrize(("name", "n_d"), [("N-SF11", 1.78472), ("S-LAH79", 2.00330), ("H-K9L", 1.51680)])
def test_a_bare_name_has_the_index_of_its_data_sheet(name, n_d):
    assert graded.index_of(name, 587.56).real == pytest.approx(n_d, abs=2e-5)


@pytest.mark.parametrize("page", ["specs/SCHOTT-optical/N-SF11", "specs/OHARA-optical/S-LAH79"])
def test_a_bare_name_warms_as_its_page_does(page):
    name = page.rpartition("/")[2]
    bare, full = (graded.spectrum(stack_of(substrate=each, temperature=80), 550).R for each in (name, page))
    assert bare == full != graded.spectrum(stack_of(substrate=name), 550).R


def test_a_shared_name_is_refused_with_its_pages():
    with pytest.raises(graded.StackError, match="specs/SCHOTT-optical/SF11 or specs/HIKARI-optical/SF11"):
        graded.index_of("SF11", 550)


def test_the_names_of_a_stack_and_short_names_come_first():
    assert pytest.approx(0.04) == graded.spectrum(stack_of(substrate="F2", materials={"F2": 1.5}), 550).R
    assert graded.index_of("Ge", 3000) == graded.index_of("main/Ge/Amotchkina-film", 3000)


def test_a_misspelt_glass_gets_a_suggestion():
    with pytest.raises(graded.StackError, match="N-SF11"):
        graded.index_of("n-sf11", 550)


def test_glasses_are_swept_and_set_by_conditions(cli):
    swept = cli("spectrum", "-w", 550, "--sweep", "substrate=N-BK7,S-LAH79", stack="substrate: 1.5")
    stack = "substrate: N-BK7\nconditions: [{name: crown}, {name: flint, set: {substrate: S-LAH79}}]"
    assert cli("spectrum", "-w", 550, "--condition", "all", stack=stack).column("R") == pytest.approx(swept.column("R"))


@pytest.mark.parametrize(("row", "written"), [("N-SF11,,90", "n: N-SF11"), ("N-SF11,1.6,90", "n: 1.6")])
def test_an_imported_layer_is_the_glass_unless_it_has_another_index(cli, tmp_path, row, written):
    (tmp_path / "layers.csv").write_text(f"material,n,thickness\n{row}\nSiO2,1.46,50\n")
    assert written in cli("import", "layers.csv").out


@pytest.mark.parametrize(
    ("word", "first"),
    [
        ("float", "glass/soda-lime/"),
        ("float glass", "glass/soda-lime/"),
        ("quartz", "main/SiO2/"),
        ("sapphire", "main/Al2O3/"),
        ("alumina", "main/Al2O3/"),
        ("borofloat", "specs/SCHOTT-misc/BOROFLOAT33"),
        ("Pyrex", "specs/SCHOTT-misc/BOROFLOAT33"),
        ("ITO", "other/In2O3-SnO2/"),
        ("PET", "organic/polyethylene_terephthalate/"),
    ],
)
def test_a_search_knows_everyday_words(word, first):
    assert graded.search(word)[0][0].startswith(first)
