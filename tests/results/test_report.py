"""Reports, read as text and opened in a browser."""

import json
import os
import re
import shutil
import warnings
from datetime import UTC
from html.parser import HTMLParser

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import BatchExperiment
from qiskit_experiments.library import T1, StandardRB, StateTomography
from qiskit_ibm_runtime.fake_provider import FakeKingston, FakeManilaV2, FakeMarrakesh

import qiskit_xplat as xp
from tests.execution import experiments
from tests.oracles import finished, json_copy, result
from tests.results.gallery import NAMES, gallery
from tests.test_samples import VALUES, unpacked


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += " " + data * (self.lasttag != "style")

    def count(self, name):
        return sum(tag == name for tag, _ in self.tags)


def written(results, folder):
    xp.report(results, folder / "report.html")
    return Page((folder / "report.html").read_text("utf-8"))


def test_the_answer_comes_first_and_the_warnings_last(tmp_path):
    found = gallery()["warned"]
    page = written(found, tmp_path)
    parts = [f"F_max = {found.fidelity_max.n:.2f} ±", "F_GM", "Conditions", "Too few shots"]
    places = [page.text.index(part) for part in parts]
    assert places == sorted(places)
    assert (page.count("img"), page.count("script")) == (1, 0)
    assert NAMES[0] in page.text
    links = [own[key] for _, own in page.tags for key in ("src", "href") if key in own]
    assert all(link.startswith(("data:", "#")) for link in links)


def test_a_batch_shows_each_experiment_with_its_own_qubits(tmp_path):
    data = gallery()["batch data"]
    text = written(data, tmp_path).text
    assert re.search(
        r"SelectiveProcessTomography\s+process_fidelity: \S+ ±.*?qubits 4,3", text, re.S
    )
    assert re.search(r"T1: \S+ ±.*?qubit 0", text, re.S)
    reported = data.analysis_results("process_fidelity", dataframe=True).reported_gate_error.iloc[0]
    assert f"reported_gate_error: {reported:.4g}" in text


@pytest.mark.filterwarnings("ignore:Too few")
def test_children_that_keep_their_own_data_and_saved_data(tmp_path):
    batch = BatchExperiment(
        [experiments.measurement(), experiments.compiling()], flatten_results=False
    )
    data = finished(xp.run_experiment(batch, AerSimulator(), shots=50, seed_simulator=1))
    page = written(data, tmp_path)
    assert "fidelity_max" in page.text
    assert "Weyl([1, 0], [0, 1])" in page.text
    child = data.child_data(0)
    child._figures.clear()
    again = written(json_copy(child), tmp_path)
    assert f"{result(child, 'fidelity_max').n:.2f}"[:3] in again.text
    assert "aer_simulator (simulated): qubits 0,1; 600 shots" in again.text


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Too few")
@pytest.mark.parametrize("kind", VALUES)
def test_data_of_earlier_releases(kind, tmp_path):
    from qiskit_experiments.framework import ExperimentDecoder

    data = json.loads((unpacked(kind, tmp_path) / "data.json").read_text(), cls=ExperimentDecoder)
    assert VALUES[kind][0] in written(data, tmp_path).text


def test_what_cannot_be_reported_is_refused_and_no_file_is_lost(tmp_path):
    found, kept = gallery()["comparison"], tmp_path / "record.json"
    kept.write_text("data")
    unanalysed = finished(experiments.calibration().run(AerSimulator(), analysis=None, shots=5))
    for results, path, message in [
        (found, kept, "ends in .html"),
        ([], "a.html", "nothing to report"),
        ([found, found.fidelity_max], "a.html", "cannot show a"),
        ({"a": found}, "a.html", "cannot show a dict"),
        (unanalysed, "a.html", "no analysis results"),
        (found, "missing/a.html", "Cannot write"),
    ]:
        with pytest.raises(xp.XplatError, match=message):
            xp.report(results, tmp_path / path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(kept.name, "data")]


@pytest.mark.slow
def test_two_machines_of_100_qubits_take_under_2_mb(tmp_path):
    rng, circuit = np.random.default_rng(1), QuantumCircuit(100)
    for qubit in range(100):
        circuit.u(*rng.uniform(0, 3, 3), qubit)
    circuit.cz(range(0, 99, 2), range(1, 100, 2))
    settings = xp.MeasurementSettings.complete(100, window=2)
    options = {"shots": 2000, "readout_calibration": True, "seed_simulator": 1}
    records = [
        xp.measure(circuit, settings, own, physical_qubits=xp.best_line(own, 100), **options)
        for own in (FakeKingston(), FakeMarrakesh())
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        page = written([xp.compare(*records, window=2), *records], tmp_path)
    assert page.count("img") == 7
    assert (tmp_path / "report.html").stat().st_size < 2e6


@pytest.fixture
def browser():
    from selenium import webdriver

    driver = shutil.which("chromedriver")
    if driver is None:
        pytest.skip("needs Chromium and its chromedriver, which .ci/run installs")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    quiet = ["quic", "background-networking", "component-update", "sync", "gpu"]
    flags = ["headless", "no-first-run", *(f"disable-{name}" for name in quiet)]
    for flag in flags + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"performance": "ALL", "browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as own:
        yield own


OUTSIDE = """
for (const details of document.querySelectorAll("details")) details.open = true;
return [...document.querySelectorAll("html, body *")]
  .filter(e => e.getBoundingClientRect().right > arguments[0]
    || e.clientWidth && e.scrollWidth > e.clientWidth + 1)
  .map(e => e.outerHTML.slice(0, 80));
"""


@pytest.mark.slow
def test_a_browser_asks_for_nothing_and_nothing_overflows(browser, tmp_path):
    path = tmp_path / "report.html"
    num_images = written(gallery().values(), tmp_path).count("img")
    browser.get("about:blank")
    for width in (360, 1280):
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        browser.get_log("performance")
        browser.get(path.as_uri())
        events = [json.loads(own["message"])["message"] for own in browser.get_log("performance")]
        sent = [own for own in events if own["method"] == "Network.requestWillBeSent"]
        addresses = [own["params"]["request"]["url"] for own in sent]
        assert [own for own in addresses if not own.startswith("data:")] == [path.as_uri()]
        # What the page's own policy stopped would be logged here.
        assert browser.get_log("browser") == []
        assert browser.execute_script(OUTSIDE, width) == []
        drawn = "return [...document.images].filter(e => e.naturalWidth > 100).length"
        assert browser.execute_script(drawn) == num_images > len(gallery())
        text = browser.execute_script("return document.body.innerText")
        assert all(name in text for name in NAMES)
        browser.save_screenshot(tmp_path / f"{width}.png")


def test_stock_experiments_have_their_answers_and_conditions(tmp_path):
    decay = T1([1], [1e-6, 1e-4, 2e-4, 4e-4])
    stock = [StandardRB([0], [1, 20, 60, 150], num_samples=2, seed=1), decay]
    stock.append(StateTomography(QuantumCircuit(1), physical_qubits=[3]))
    for experiment in stock:
        experiment.analysis.set_options(plot=False)
    data = [finished(own.run(FakeManilaV2(), shots=100)) for own in stock]
    text = written(data, tmp_path).text
    assert re.search(r"Results\s+StandardRB\s+EPC: ", text)
    date = f"{data[1].start_datetime.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
    assert f"fake_manila (simulated): qubit 1; 400 shots; {date}" in text
    assert re.search(r"StateTomography\s+state_fidelity: [01]", text)
    assert "a density matrix of purity" in text
    assert "not recorded" not in text
    assert "ndarray" not in text
    counts = [datum["counts"] for datum in data[1].data()]
    assert "date not recorded" in written(xp.analyze_counts(decay, counts), tmp_path).text
