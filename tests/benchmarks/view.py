"""The live page in Chromium: the time from a slider to its painted curve, and the memory over many moves.

python -m tests.benchmarks.view [speed] [memory]. It reads /proc, so it needs Linux.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import graded_cli as graded
from tests.view.support import STACK, chromium

SIXTY = "substrate: N-BK7\nwavelengths: 400:899.5:0.5\nlayers:\n" + "".join(
    f"  - {{n: {'SiO2' if i % 2 else 'Ta2O5'}, thickness: {70 + i}}}\n" for i in range(60)
)
RUGATE = graded.examples()["rugate-sio2-ta2o5"].read_text("utf-8")
CASES = [
    ("60 layers × 1,000 wavelengths", SIXTY, "layers.30.thickness"),
    ("mixed rugate, a sech layer", RUGATE, "layers.1.optical_thickness"),
    ("mixed rugate, its wavelength", RUGATE, "layers.2.wavelength"),
]
# Moves a slider, each time to another place, and gives the milliseconds until the plot is painted with the answer.
MOVE = """async (slider, [count, waitForPaint]) => {
    const view = Bokeh.index.find_one(plots.spectrum), times = [];
    const answer = () => new Promise((done) => socket.addEventListener("message", function listen() {
        if (!underWay) { socket.removeEventListener("message", listen); done(); }
    }));
    const change = sourceOf("spectrum", "curves").properties.data.change;
    const paint = () => new Promise((done) => change.connect(function drawn() {
        change.disconnect(drawn);
        view.repainted.connect(function painted() { view.repainted.disconnect(painted); done(); });
    }));
    for (let i = 0; i < count; i++) {
        const began = performance.now();
        slider.value = Number(slider.min) + (slider.max - slider.min) * (0.4 + 0.2 * (i * 0.618 % 1));
        slider.dispatchEvent(new Event("input"));
        slider.dispatchEvent(new Event("change"));
        await Promise.all([answer(), waitForPaint && paint()]);
        times.push(performance.now() - began);
    }
    return times;
}"""


@contextmanager
def opened(browser, text):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "stack.yaml")).write_text(text, "utf-8")
        command = [sys.executable, "-m", "graded_cli", "view", path, "--no-browser"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
            try:
                page = browser.new_page()
                page.set_default_timeout(120_000)
                page.goto(server.stdout.readline().strip())
                page.wait_for_function("() => typeof shown == 'object' && shown.depth")
                tools = page.context.new_cdp_session(page)
                tools.send("Performance.enable")
                yield page, tools, Path(f"/proc/{server.pid}")
                page.close()
            finally:
                server.terminate()


def metric(tools, name):
    return next(each["value"] for each in tools.send("Performance.getMetrics")["metrics"] if each["name"] == name)


def processor_seconds(tools, server):
    ticks = sum(map(int, (server / "stat").read_text().rpartition(")")[2].split()[11:13]))
    return np.array([ticks / os.sysconf("SC_CLK_TCK"), metric(tools, "ProcessTime")])


def speed(browser, count=60):
    print("ms for a move: median, 90th percentile; processor time of the server, and of the page")
    for name, text, path in CASES:
        with opened(browser, text) as (page, tools, server):
            slider = page.get_by_label(path, exact=True)
            slider.evaluate(MOVE, [10, True])
            before = processor_seconds(tools, server)
            times = slider.evaluate(MOVE, [count, True])
            spent = (processor_seconds(tools, server) - before) * 1000 / count
        print(f"{name:32}", *(f"{each:6.0f}" for each in (*np.percentile(times, [50, 90]), *spent)), flush=True)


def memory(browser):
    print("MB after so many moves: the server, and the page's heap")
    with opened(browser, STACK) as (page, tools, server):
        for thousands in range(1, 11):
            page.get_by_label("layers.1.thickness", exact=True).evaluate(MOVE, [1000, False])
            tools.send("HeapProfiler.collectGarbage")
            resident = int((server / "statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
            print(f"{thousands:2},000 {resident / 1e6:8.1f} {metric(tools, 'JSHeapUsedSize') / 1e6:8.1f}", flush=True)


if __name__ == "__main__":
    with chromium() as browser:
        for name in sys.argv[1:] or ["speed", "memory"]:
            {"speed": speed, "memory": memory}[name](browser)
