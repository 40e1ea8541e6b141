"""A stack for the page's tests, and a browser for those and for the benchmark."""

import base64
import shutil
from contextlib import contextmanager

import numpy as np

STACK = """\
# A coating for the visible.
substrate: 1.52
wavelengths: 450:650:10
layers:
  - {n: 1.38, thickness: 60, vary: {thickness: [20, 200]}}   # the top layer
  - {n: 2.1, qwot: 2}
targets: [{quantity: R, wavelengths: 540:560:10, at_most: 0.02}]
"""
CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)


def numbers(text):
    return np.frombuffer(base64.b64decode(text), "<f8")


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic"])
        try:
            yield browser
        finally:
            browser.close()
