"""The page in a real Chromium."""

import re

import numpy as np
import pytest
import tmm

import graded_cli as graded
from tests.view.support import CHROMIUM, STACK, chromium

expect = pytest.importorskip("playwright.sync_api", reason="the page's tests need Playwright, from [test]").expect
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="the page was not tried in a browser, as chromium is not on PATH")
expect.set_options(timeout=60_000)
TOP = "layers.1.thickness"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser, serve):
    """Opens the page. It must raise no error, and ask no other server for anything."""
    page, faults = browser.new_page(), []
    page.set_default_timeout(60_000)
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))

    def visit():
        address = serve().page
        page.on("request", lambda sent: sent.url.startswith(address.partition("?")[0]) or faults.append(sent.url))
        page.goto(address)
        merit(page)
        return page

    yield visit
    page.close()
    assert faults == []


def merit(page):
    expect(page.locator("#summary")).to_contain_text("merit")
    return float(page.inner_text("#summary").split()[-1])


def drawn(page, name="curves"):
    page.wait_for_function("() => !underWay")
    return page.evaluate("name => Array.from(sourceOf('spectrum', name).data.y[0])", name)


def box(page):
    return page.get_by_label(f"{TOP}, as a number")


def reflectance(top, angle=0):
    layers = [1, 1.38, 2.1, 1.52], [np.inf, top, 550 / 2 / 2.1, np.inf]
    values = [tmm.unpolarized_RT(*layers, np.radians(angle), nm)["R"] for nm in range(450, 651, 10)]
    return pytest.approx(values, abs=1e-12)


def test_a_slider_gives_the_curve_and_save_survives_a_reload(visit, path):
    page = visit()
    page.get_by_label(TOP, exact=True).click()  # in its middle
    top = float(box(page).input_value())
    assert 100 < top < 120
    assert drawn(page) == reflectance(top) and drawn(page, "ghost") == reflectance(60)
    assert drawn(page) == pytest.approx(graded.spectrum(graded.edit(graded.load(path), {TOP: top})).R, abs=1e-12)

    # A burst of moves is two requests: the first and the last. No verdict is left standing meanwhile.
    merit(page)
    sent, verdicts = page.get_by_label(TOP, exact=True).evaluate("""slider => {
        let sent = 0;
        socket.send = (text) => { sent++; WebSocket.prototype.send.call(socket, text); };
        for (let value = 200; value >= 100; value--) { slider.value = value; slider.dispatchEvent(new Event("input")); }
        return [sent + waiting.length, $("findings").querySelectorAll(".met, .missed:not(:empty)").length];
    }""")
    assert (sent, verdicts) == (2, 0) and drawn(page) == reflectance(100)
    expect(page.locator("#verdicts b")).to_have_text("met")

    page.locator("#angle-slider").fill("45")
    assert drawn(page) == reflectance(100, 45) and drawn(page, "ghost") == reflectance(60, 45)
    assert path.read_text() == STACK
    page.click("#save")
    expect(page.locator("#notice")).to_have_text("Saved stack.yaml.")
    assert path.read_text() == STACK.replace("thickness: 60", "thickness: 100")
    page.reload()
    expect(box(page)).to_have_value("100")
    assert drawn(page) == reflectance(100, 45) and drawn(page, "ghost") == reflectance(100, 45)


def test_optimise_lowers_the_merit_and_can_be_undone_and_stopped(visit, path):
    page = visit()
    before = merit(page)
    page.click("#optimize")
    expect(page.locator("#notice")).to_contain_text("Optimised")
    assert merit(page) == 0 < before and drawn(page) == pytest.approx(
        reflectance(float(box(page).input_value())).expected, abs=1e-6
    )
    page.click("#undo")
    expect(box(page)).to_have_value("60")
    assert merit(page) == before

    endless = "targets: [{quantity: R, wavelengths: 400:1600:5, equals: 0}]\n"
    path.write_text(
        f"substrate: 1.52\n{endless}synthesis: {{method: needle, materials: [1.38, 2.1], max_layers: 90}}\n"
    )
    expect(page.locator("#verdicts")).to_contain_text("1600")
    before = merit(page)
    page.click("#optimize")
    expect(page.locator("#notice")).to_contain_text(re.compile(r"merit .*, [1-9]\d* layers"))
    page.click("#stop")
    expect(page.locator("#notice")).to_contain_text("Stopped, with")
    assert merit(page) < before and page.locator("#rows input[type=range]").count() > 0


def test_an_outside_edit_appears_and_a_broken_file_recovers(visit, path):
    page = visit()
    path.write_text(STACK.replace("thickness: 60", "thickness: 100"))
    expect(box(page)).to_have_value("100")
    expect(page.locator("#verdicts b")).to_have_text("met")
    path.write_text(STACK.replace("thickness: 60", "thicknes: 60"))
    expect(page.locator("#problem")).to_contain_text("stack.yaml:5:")
    assert drawn(page) == reflectance(100) and page.locator(".met").count() == 0 and page.is_disabled("#save")
    path.write_text(STACK)
    expect(page.locator("#problem")).to_be_hidden()
    expect(page.locator("#verdicts b")).to_have_text("MISSED")
    assert drawn(page) == reflectance(60)


def test_names_stay_text_and_scans_are_drawn(visit, path):
    name = "<i>$$x^2$$</i> &amp; <img src=x>"
    path.with_name("scan.csv").write_text("nm,R\n500,0.04\n600,0.05\n")
    more = f"name: '{name}'\nconditions: [{{name: '{name}'}}]\nmeasurements: [{{file: scan.csv}}]\n"
    path.write_text(STACK.replace("qwot: 2", f"qwot: 2, name: '{name}'") + more)
    page = visit()
    for place in ("#name", "#rows", "#condition", "#verdicts"):
        expect(page.locator(place)).to_contain_text(name)
    assert page.title() == name
    assert page.evaluate("() => Array.from(sourceOf('spectrum', 'scans').data.y)") == [0.04, 0.05]
    path.write_text(f"'{name}': 1\n{STACK}")
    expect(page.locator("#problem")).to_contain_text(name)
    assert page.locator("i, img").count() == 0
