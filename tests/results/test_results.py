"""What every result gives: conditions, a table, figures and a notebook view."""

import io
import pickle
import pydoc
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, CZGate, XGate, ZGate
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_ibm_runtime import fake_provider

import qiskit_xplat as xp
from qiskit_xplat.results.chip import chip_layout, chip_panel, on_one_scale
from qiskit_xplat.results.conditions import Source
from tests.oracles import assert_near, json_copy, result
from tests.results.gallery import LONG, NAMES, gallery, run
from tests.results.test_report import Page

RESULTS = ["comparison", "warned", "subsystems", "matrix", "windows", "adaptive", "calibration"]
RESULTS += ["rates", "chi", "noise", "qutrit rates"]


def texts(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text)).replace("\n", " ")


@pytest.mark.parametrize("kind", RESULTS)
def test_conditions_show_wherever_numbers_do(kind):
    found = gallery()[kind]
    source, table, figure = found.conditions.sources[0], found.to_dataframe(), found.plot()
    assert source.backend in ("fake_manila", "fake_torino", "qutrit_simulator")
    for text in (str(found), Page(found._repr_html_()).text, texts(figure)):
        facts = source.backend, "simulated", source.date[:10], f"{source.shots:,}"
        assert all(fact in text for fact in (*facts, found.conditions.estimator))
        assert all(name in text for name in found.conditions.checks)
        assert ("warning" in text.lower()) == bool(found.conditions.warnings)
    assert table.value.dtype == table.std_error.dtype == float
    assert table.backend.iloc[0] == source.backend
    assert set(table.physical_qubits.iloc[0]) <= set(source.physical_qubits)
    assert table.warning.notna().any() == bool(found.conditions.warnings)
    assert str(pickle.loads(pickle.dumps(found))) == str(found)

    figure.savefig(io.BytesIO(), format="png")
    inside = figure.get_tightbbox().transformed(figure.dpi_scale_trans)
    assert figure.bbox.padded(1).contains(*inside.min)
    assert figure.bbox.padded(1).contains(*inside.max)


@pytest.mark.parametrize("kind", ["calibration", "rates", "chi", "noise"])
def test_saved_results_keep_their_conditions(kind):
    found = gallery()[kind]
    assert json_copy(found).conditions == found.conditions
    assert str(json_copy(found)) == str(found)


def test_tables_hold_the_numbers_of_the_attributes():
    results = gallery()

    def cell(kind, **labels):
        table = results[kind].to_dataframe()
        for name, label in labels.items():
            table = table[[own == label for own in table[name]]]
        [row] = table.itertuples()
        return row

    def same(row, value):
        return (row.value, row.std_error) == (value.n, value.s)

    found = results["comparison"]
    assert same(cell("comparison", quantity="purity_b"), found.purity_b)
    raw = cell("comparison", quantity="raw_overlap")
    assert same(raw, found.raw.overlap)
    assert (raw.readout, raw.readout_b, raw.physical_qubits_b) == ("raw", "raw", (2, 1, 0))
    part = cell("subsystems", quantity="fidelity_max", sites=(1, 2))
    assert same(part, results["subsystems"][1, 2].fidelity_max)
    assert (part.physical_qubits, part.physical_qubits_b) == ((3, 4), (1, 0))
    pair = cell("matrix", record=NAMES[1], record_b=LONG)
    assert (pair.value, pair.readout_b) == (results["matrix"].values[1, 3], "raw")
    loss = cell("windows", quantity="loss", qubits=(4,))
    assert same(loss, results["windows"].losses[2])
    assert same(cell("rates", qubits=(92, 99), error="IX + ZX"), results["rates"][(0, 1), "IX"])
    element = cell("chi", m="IZ", n="XY", part="imaginary")
    assert element.value == results["chi"]["IZ", "XY"].imag
    assert len(results["chi"].to_dataframe()) == 2 * 16**2 - 16
    level = cell("calibration", qubits=(3,), level=1)
    assert level.value == pytest.approx(results["calibration"].matrices[1, 0, 1])


@pytest.mark.parametrize(("kind", "size"), [("comparison", 1), ("subsystems", 2), ("matrix", 1)])
def test_plots_go_on_the_users_axes(kind, size):
    figure = Figure()
    axes = figure.subplots(1, size + 1)
    assert gallery()[kind].plot(ax=axes[1:] if size > 1 else axes[1]) is figure
    assert [axis.has_data() for axis in axes] == [False] + [True] * size
    assert "readout corrected" in texts(figure)
    with pytest.raises(xp.XplatError, match=f"has {size} panel"):
        gallery()[kind].plot(axes)


def test_a_precise_result_shows_its_error_bar():
    [fidelities, _] = gallery()["subsystems"].plot().axes
    assert np.ptp(fidelities.get_ylim()) < 10 * gallery()["subsystems"][0,].fidelity_max.s


def test_names_stay_text():
    found = gallery()["matrix"]
    page = Page(found._repr_html_())
    assert page.count("script") == 0
    assert all(name in page.text for name in NAMES)
    assert "tex2jax_ignore" in page.tags[0][1]["class"]
    image = io.StringIO()
    found.plot().savefig(image, format="svg")
    assert "<script>" not in image.getvalue()


def test_a_gate_is_named_and_drawn_on_its_physical_qubits():
    rates = gallery()["rates"]
    assert {"cz 92,99", "cx 101,100", "idle 102"} == set(rates.to_dataframe().gate)
    assert set(rates.infidelities) == {(0, 1), (2, 3), (4,)}
    [axis, _] = rates.plot_chip().axes
    names = {text.get_position(): int(text.get_text()) for text in axis.texts}
    drawn = {frozenset(names[tuple(p)] for p in line.get_xydata()) for line in axis.lines}
    assert drawn == {frozenset([92, 99]), frozenset([100, 101])}
    with pytest.raises(xp.XplatError, match="no values of single"):
        gallery()["comparison"].plot_chip()


def test_the_average_gate_error_and_the_qubit_of_an_error():
    noise = NoiseModel(["cz", "rz", "sx"])
    noise.add_quantum_error(pauli_error([("IZ", 0.02), ("II", 0.98)]), "cz", [9, 7])
    experiment = xp.CycleBenchmarking(CZGate(), physical_qubits=[9, 7], depths=[2, 8, 24], seed=1)
    data = run(experiment, AerSimulator(noise_model=noise), 100)
    assert str(result(data, "error_rates")).splitlines()[1].split()[:4] == ["cz", "9,7", "IZ", "Z9"]
    [row] = data.analysis_results("process_fidelity", dataframe=True).itertuples()
    # Four of the five mutually unbiased bases of two qubits see any one Pauli error.
    assert_near(row.average_gate_error, 0.02 * 4 / 5, largest_error=0.001)
    assert row.reported_gate_error == pytest.approx(0.02 * 4 / 5)


def test_the_reported_gate_error_is_the_backends_own():
    table = gallery()["rates"].to_dataframe().query("quantity == 'average_gate_error'")
    own = fake_provider.FakeTorino().target["cz"][92, 99].error
    assert table.set_index("gate").reported_gate_error["cz 92,99"] == pytest.approx(own)
    row = gallery()["batch data"].analysis_results("process_fidelity", dataframe=True).iloc[0]
    own = fake_provider.FakeManilaV2().target["cx"][4, 3].error
    assert row.reported_gate_error == pytest.approx(own)
    assert row.average_gate_error.n == pytest.approx(0.8 * (1 - row.value.n))


def test_every_row_of_an_analysis_has_its_conditions():
    for kind, data in gallery().items():
        if kind.endswith("data") and kind != "batch data":
            table = data.analysis_results(dataframe=True)
            assert (
                table[["backend", "physical_qubits", "date", "shots", "estimator"]]
                .notna()
                .all(axis=None)
            )
    table = gallery()["extrapolation data"].analysis_results(dataframe=True).set_index("name")
    assert list(table.label["expectation_value"]) == [
        "11",
        "Weyl([1, 2], [0, 0])",
        "2 on qutrits 1",
    ]
    assert list(table.observable["expectation_value"]) == [0, 1, 2]
    assert (table.readout["leakage"], table.readout["raw_leakage"]) == ("corrected", "raw")
    assert table.estimator["rc_probabilities"] == "randomized compiling"


def test_counts_from_elsewhere_are_not_dated_today():
    experiment = xp.SelectiveProcessTomography(CXGate(), "diagonal")
    counts = AerSimulator().run(experiment.circuits(), shots=20).result()
    conditions = result(xp.analyze_counts(experiment, counts), "chi").conditions
    assert (conditions.sources[0].date, conditions.sources[0].shots) == (None, 36 * 20)
    assert conditions.checks["raw readout"].startswith("not made")


def test_a_saved_record_keeps_its_conditions(tmp_path):
    record = gallery()["record"]
    record.save(tmp_path / "a.json")
    again = xp.MeasurementRecord.load(tmp_path / "a.json")
    assert again.conditions == record.conditions
    assert again.calibration.conditions.sources == record.calibration.conditions.sources
    assert replace(again, name="b", calibration=None).conditions.sources[0].readout == "raw"


def test_a_calibration_names_the_qubits_that_routing_leaves_the_sites_on():
    circuit = QuantumCircuit(3)
    circuit.cx(0, 2)
    settings = xp.MeasurementSettings.from_paulis(["ZZZ"])
    backend, options = fake_provider.FakeManilaV2(), {"shots": 5000, "seed_simulator": 1}
    record = xp.measure(
        circuit, settings, backend, physical_qubits=[2, 3, 4], readout_calibration=True, **options
    )
    table = record.calibration.to_dataframe()
    assert list(table.qubits[::2]) != [(2,), (3,), (4,)]
    for row in table.itertuples():
        assert abs(row.value - backend.target["measure"][row.qubits].error) < 4 * row.std_error


@pytest.mark.parametrize("name", ["FakeKingston", "FakeSherbrooke", "FakeAlgiers", "ring"])
def test_coupled_qubits_are_neighbours_on_the_map_and_no_two_collide(name):
    coupling = (
        CouplingMap.from_ring(12) if name == "ring" else getattr(fake_provider, name)().coupling_map
    )
    pairs = list(coupling)
    points = chip_layout(pairs, [])
    lengths = [np.linalg.norm(points[a] - points[b]) for a, b in pairs]
    apart = np.linalg.norm(np.array([*points.values()])[:, None] - [*points.values()], axis=2)
    assert max(lengths) < 1.4
    assert np.sort(apart, axis=1)[:, 1].min() > 0.9


def test_help_shows_no_private_constructor():
    private = [xp.MeasurementRecord, xp.MeasurementSettings, xp.SubsystemComparisons]
    for kind in [*private, xp.ChiEstimate, xp.ErrorRates, xp.LearnedNoise]:
        text = pydoc.plain(pydoc.render_doc(kind))
        assert "__init__" not in text
        assert f"|  {kind.__name__}(" not in text
        assert "_data'" not in text
    assert "from_counts(" in pydoc.plain(pydoc.render_doc(xp.MeasurementRecord))


def disc_colours(axis):
    pairs = zip(axis.texts, axis.patches, strict=False)
    return {int(text.get_text()): disc.get_facecolor() for text, disc in pairs}


def test_the_map_of_a_process_shows_a_wrong_gate():
    settings = xp.MeasurementSettings.complete(2)
    experiment = xp.RandomizedProcessMeasurement(XGate(), settings, physical_qubits=[3])
    record = xp.MeasurementRecord.from_experiment_data(run(experiment, AerSimulator()))
    theory = xp.MeasurementRecord.from_channel(settings, ZGate())
    [_, bar] = xp.compare_subsystems(record, theory, "all").plot_chip().axes
    assert bar.get_ylim()[1] == pytest.approx(1, abs=0.05)
    with pytest.raises(xp.XplatError, match="outputs together with their inputs"):
        xp.compare_subsystems(record, theory, [[0], [1]]).plot_chip()


@pytest.mark.filterwarnings("ignore::qiskit_xplat.XplatWarning")
def test_a_pair_of_qutrits_is_drawn_on_the_coupler_between_them():
    circuit, settings = xp.QutritCircuit(2).h(0), xp.MeasurementSettings.complete(2, dimension=3)
    backends = fake_provider.FakeManilaV2(), xp.QutritSimulator(2)
    records = [xp.measure(circuit, settings, backend, shots=50) for backend in backends]
    for axis in xp.compare_subsystems(*records, "all").plot_chip().axes[:2]:
        drawn = {tuple(line.get_xdata()) for line in axis.lines}
        assert drawn == {(0, 1), (1, 2), (2, 3)}


def test_a_pair_that_is_not_coupled_is_drawn_as_an_arc():
    settings, circuit = xp.MeasurementSettings.complete(2), QuantumCircuit(2)
    backend, theory = (
        fake_provider.FakeManilaV2(),
        xp.MeasurementRecord.from_state(settings, circuit),
    )
    record = xp.measure(circuit, settings, backend, physical_qubits=[1, 3], seed_simulator=1)
    found = xp.compare_subsystems(record, theory, "local", readout_correction=False)
    [chip, _] = found.plot_chip().axes
    x, y = chip.lines[-1].get_data()
    assert (x[0], x[-1]) == (1, 3)
    assert chip.get_ylim()[1] < min(y) < -0.4
    assert "not coupled" in chip.get_xlabel()


@pytest.mark.parametrize(
    ("values", "errors", "top"),
    [
        ([0.001, 0.002, 0.001], [0.004, 0.004, 0.004], 0.02),
        ([0.001, 0.001, 0.01], [0.001, 0.001, 0.02], 0.05),
        ([0.001, 0.3, 0.001], [0.004, 0.004, 9], 0.3),
        ([0.001, 0.002, 0.001], [np.nan] * 3, 0.002),
    ],
)
def test_the_colours_of_a_map_span_a_few_standard_errors(values, errors, top):
    by_qubit = ({(k,): own for k, own in enumerate(row)} for row in (values, errors))
    panel = chip_panel(Source(), "loss", *by_qubit)
    for own in (panel, *on_one_scale([panel])):
        figure = Figure()
        own.draw(figure.subplots())
        assert figure.axes[1].get_ylim() == pytest.approx((0, top))


@pytest.mark.parametrize("kind", ["subsystems", "calibration"])
def test_legends_stand_clear_of_the_data(kind):
    figure = gallery()[kind].plot()
    figure.savefig(io.BytesIO(), format="png")
    for axis in figure.axes:
        assert axis.get_legend().get_window_extent().y0 >= axis.bbox.y1 - 1


def test_the_maps_of_two_chips_with_other_couplers_share_their_scale():
    settings, turned = xp.MeasurementSettings.complete(3), QuantumCircuit(3)
    turned.ry(0.8, [0, 2])
    a = xp.measure(turned, settings, fake_provider.FakeManilaV2(), shots=300)
    b = xp.measure(QuantumCircuit(3), settings, AerSimulator(), shots=300)
    found = xp.compare_subsystems(a, b, [[0], [0, 2]], readout_correction=False)
    [chip, _, left, right] = found.plot_chip().axes
    assert left.get_ylim() == right.get_ylim() == (0, 1 - found[0, 2].fidelity_max.n)
    colours = disc_colours(chip)
    assert colours[2] not in (colours[0], colours[3])
    assert "measured, with no value" in chip.get_xlabel()


@pytest.mark.parametrize("kind", ["comparison", "subsystems", "calibration", "rates"])
def test_labels_and_caption_fit_on_plain_axes(kind):
    size = len(gallery()[kind].plot().axes)
    figure = Figure(figsize=(6.4 * size, 4.8))
    axes = figure.subplots(1, size, squeeze=False)[0]
    gallery()[kind].plot(axes).savefig(io.BytesIO(), format="png")
    boxes = [axis.get_tightbbox() for axis in axes]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert boxes[0].padded(-1).count_overlaps(boxes[1:]) == 0
    assert figure.get_layout_engine() is None


def test_a_block_of_several_gates_is_not_named_as_one():
    layer = QuantumCircuit(3)
    layer.cx([0, 1], [1, 2])
    experiment = xp.CycleBenchmarking(layer, depths=[4, 8], num_randomizations=2, seed=1)
    experiment.analysis.set_options(plot=False)
    rates = result(run(experiment, AerSimulator(), 10), "error_rates")
    assert set(rates.to_dataframe().gate) == {"2*cx 0,1,2"}
