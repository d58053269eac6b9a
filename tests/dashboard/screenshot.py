"""Remakes docs/dashboard.png from a real job: a fit to a made-up, noisy ring-down, through a callback."""

import tempfile
from pathlib import Path

import numpy as np
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.browser import MISSING, launch
from tests.support.objective import Objective
from tests.support.processes import Service

TARGET = Path(__file__).parents[2] / "docs" / "dashboard.png"
TIMES, SIGMA = np.linspace(0, 6, 80), 0.1
START = {"amplitude": 1.0, "damping": 1.5, "frequency": 2.6, "phase": 0.0}


def ring_down(amplitude, damping, frequency, phase):
    return amplitude * np.exp(-damping * TIMES) * np.cos(frequency * TIMES + phase)


MEASURED = ring_down(2.4, 0.45, 3.3, 0.9) + np.random.default_rng(1).normal(0, SIGMA, len(TIMES))


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(Path(folder)) as service,
        Objective(lambda x: ring_down(*x).tolist(), delay=0.5) as objective,
        sync_playwright() as playwright,
    ):
        spec = objective.spec(START, {"confidence": 0.95}, concurrency=16)
        bounds = {"amplitude": [0, 10], "damping": [0, None], "frequency": [0.5, 8]}
        fit = {"at": TIMES.tolist(), "data": MEASURED.tolist(), "sigma": SIGMA}
        job = service.run(spec | {"name": "Resonator ring-down", "bounds": bounds, "fit": fit})
        browser = launch(playwright)
        assert browser, MISSING
        page = browser.new_page(viewport={"width": 1280, "height": 1400}, device_scale_factor=1.5)
        page.goto(f"{service.url}/#/jobs/{job['id']}")
        page.wait_for_load_state("networkidle")
        expect(page.get_by_role("img", name="and the model from")).to_be_visible()
        last = page.get_by_role("region", name="Profiles").bounding_box()
        page.screenshot(path=TARGET, clip={"x": 0, "y": 0, "width": 1280, "height": last["y"] + last["height"] + 13})


if __name__ == "__main__":
    main()
