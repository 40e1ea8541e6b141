"""The material database, against the loader of the package that ships it."""

from contextlib import suppress

import numpy as np
import pytest
import refractiveindex
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.model.materials import database
from graded_cli.model.materials.formulas import Formula


def plain(table, wavelengths):
    """Which wavelengths lie between rows that are taken as they stand: not averaged, and not raised to zero."""
    rows, values = table._given
    distinct, first, counts = np.unique(rows, return_index=True, return_counts=True)
    return np.interp(wavelengths, distinct, (counts == 1) & (values[first] > 0), left=0, right=0) == 1


def compare(key):
    ours = database.database_material(key)
    ours = ours if ours.smooth else database.database_material(key, "linear")
    theirs = refractiveindex.RefractiveIndexMaterial(*key.split("/", 2))
    assert_allclose(ours.span, theirs.get_wl_range(quantity="n"), err_msg=key)
    wavelengths = np.geomspace(*ours.span, 23)[1:-1]
    at = wavelengths[plain(ours.n, wavelengths)] if ours.kind == "table" else wavelengths
    assert_allclose(ours.index(at).real, theirs.get_refractive_index(at), rtol=1e-9, err_msg=key)
    if ours.k:
        at = wavelengths[plain(ours.k, wavelengths)]
        assert_allclose(-ours.index(at).imag, theirs.get_extinction_coefficient(at), rtol=1e-8, err_msg=key)
    else:
        with suppress(refractiveindex.NoExtinctionCoefficient):
            assert not (theirs.get_extinction_coefficient(wavelengths) > 0).any(), key


def test_every_page_is_read_from_the_file_that_the_package_reads():
    loader = refractiveindex.refractiveindex
    theirs = {"/".join(key): page.path for key, page in loader._load_catalog(loader._DEFAULT_DB_PATH).items()}
    assert {key: database._folder() / "data" / page.path for key, page in database.catalogue().items()} == theirs


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_pages_give_the_numbers_that_the_package_gives():
    """Every tenth page is compared, to save time."""
    keys, compared = list(database.catalogue())[::10], 0
    for key in keys:
        with suppress(graded.StackError):
            compare(key)
            compared += 1
    assert compared > 0.98 * len(keys)


@pytest.mark.parametrize(("compound", "n"), [("ZrO2", 2.155), ("MgO", 1.731), ("As2S3", 2.695)])
def test_a_page_is_of_its_own_compound(compound, n):
    assert graded.index_of(f"main/{compound}/Synowicki", [550]).real == pytest.approx(n, abs=1e-3)


@pytest.mark.parametrize(
    ("number", "coefficients", "short"),
    [(2, (3, 2, 0.2, 1.8), True), (2, (3, 2, 0.2, 0), False), (5, (1.5,), False), (8, (1, 1, 1, 1), False)]
    + [(4, (1,) * count, count not in (1, 5, 9, 11)) for count in range(1, 13)],
)
def test_a_formula_knows_that_it_lacks_a_coefficient(number, coefficients, short):
    assert Formula(number, coefficients).is_cut_short == short


def test_a_saved_page_that_lacks_a_coefficient_is_refused(cli, tmp_path):
    page = "DATA:\n  - type: formula 2\n    wavelength_range: 0.7 13\n    coefficients: 3.6 2.2 0.19 1.8\n"
    (tmp_path / "page.yml").write_text(page)
    done = cli("material", "page.yml")
    assert done.status == 1 and "page.yml:2: the formula's last term lacks a coefficient" in done.err


def test_a_book_alone_has_the_pages_that_the_whole_catalogue_gives_it():
    pages = database.catalogue()
    for key in list(pages)[::7]:
        assert database._pages_of_book(key)[key].path == pages[key].path
    assert not any(map(database._pages_of_book, ["", "main", "main/", "glass/SiO2/Malitson", "main/nothing/Malitson"]))
