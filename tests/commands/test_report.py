"""The data sheet holds the numbers of the other commands, and users' text as text."""

import re
from html.parser import HTMLParser
from math import asin, pi
from pathlib import Path

import pytest

import graded_cli as graded
from tests.support import KINDS, LETTERS, example, random_layer, stack_of

HOSTILE = '</title><script>alert(1)</script> $\\frac{$ "&amp;" Ω'


class Page(HTMLParser):
    def __init__(self, data):
        super().__init__()
        self.tags, self.links, self.words = set(), [], []
        self.feed(data.decode() if isinstance(data, bytes) else data)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.words += [data] * bool(data.strip())

    def after(self, word, count):
        return self.words[self.words.index(word) + 1 :][:count]


def test_text_stays_text_and_the_page_stands_alone(tmp_path):
    (tmp_path / "film.csv").write_text("nm,n\n300,2.1\n900,2\n")
    materials = {HOSTILE: {"file": str(tmp_path / "film.csv")}}
    stack = stack_of({"n": HOSTILE, "thickness": 90, "name": HOSTILE + "!"}, name=HOSTILE, materials=materials)
    page = Page(graded.report(stack))
    assert page.words.count(HOSTILE) == 2 and HOSTILE + "!" in page.words and "script" not in page.tags
    assert page.links and all(link.startswith("data:") for link in page.links)
    assert "The file film.csv" in page.words and str(tmp_path) not in "".join(page.words)
    pdf = graded.report(stack, tmp_path / "sheet.pdf")
    assert pdf.startswith(b"%PDF") and pdf == (tmp_path / "sheet.pdf").read_bytes() == graded.report(
        stack, tmp_path / "b.pdf"
    )


def test_the_figures_are_those_of_the_other_commands():
    stack = graded.edit(example("double-glazing"), {"errors": "{thickness: 15%}", "wavelengths": "400:800:50"})
    page = Page(graded.report(stack, runs=40, seed=3, reverse=True, illuminant="a", observer=10))
    color = graded.color(stack, reverse=True, illuminant="A", observer=10)
    assert page.after("Reflected, 0°", 1) == [f"{color['Y'][0]:.2f}"]
    share = graded.Tolerancing(stack, runs=40, seed=3).outcome().share
    assert 0 < share < 1 and page.after("Yield in 40 runs", 1)[0].startswith(f"{share:.1%}")
    assert page.after("Thick layers", 1) == ["float, 4 mm; Air, 16 mm; float, 4 mm"]
    assert page.after("Light", 1) == ["Normal incidence, from behind"] and page.after("Targets", 1) == ["2 of 2 met"]
    assert any("McPeak" in word for word in page.words) and any(word.startswith("Surface 3") for word in page.words)


def test_the_edges_of_an_etalon_are_airys():
    """A slab of index 7 has T = 1/(1 + (24/7)² sin² δ), which is a half where sin δ = 7/24."""
    stack = stack_of({"n": 7, "thickness": 100}, substrate=1, wavelengths="600:850:10")
    first, last = (1400 * pi / (2 * pi + sign * asin(7 / 24)) for sign in (1, -1))
    wanted = [f"{each:.2f}" for each in ((first + last) / 2, last - first, first, last)]
    assert Page(graded.report(stack)).after("Pass band", 5) == [*wanted, "1"]


def test_an_offer_keeps_the_design_to_itself(cli):
    run = cli("report", graded.examples()["silver-mirror"], "--without", "layers,profile,materials")
    assert run.status == 0 and "Spectra" in Page(run.out).words
    assert not re.search(r"\bAg\b|QWOT|Depth|\d layers", " ".join(Page(run.out).words))


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_layer_behind_a_plate(kind):
    crystal = {"n": {"ordinary": "sapphire", "extraordinary": {"table": [[300, 1.8], [900, 1.7]]}}}
    plate = crystal | {"thickness": "1mm", "incoherent": True}
    stack = stack_of(plate, random_layer(kind, 0) | {"name": "this"}, materials=LETTERS, wavelengths=550)
    with pytest.warns(graded.StackWarning, match="ordinary"):
        words = Page(graded.report(stack, without=["color"])).words
    assert f"{graded.spectrum(stack).R[0]:.6g}" in words and "A table in the stack file" in words
    assert any(word.startswith("this") for word in words) and any("Uniaxial" in word for word in words)


@pytest.mark.parametrize("name", ["line-taper", "water-shelf", "fibre-bragg-grating", "germanium-ar"])
def test_examples_as_pdf(cli, name):
    run = cli("report", graded.examples()[name], "-o", "{name}.pdf")
    assert (run.status, run.err) == (0, "") and Path(f"{name}.pdf").read_bytes().endswith(b"%%EOF\n")


@pytest.mark.parametrize(("line", "words"), [("-o a.png", ".pdf or .html"), ("--without colr -o a.pdf", "'color'")])
def test_refusals_leave_no_file(cli, line, words):
    run = cli("report", *line.split(), stack="substrate: 1.5")
    assert run.status == 2 and words in run.err and not list(Path().glob("*a.p*"))
