"""Whatever is in a lab's file is used, known to be harmless, or named in a warning or refusal."""

import io
import json
import pickle
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.basic_provider import BasicSimulator

import qiskit_xplat as xp
from qiskit_xplat import MeasurementRecord, MeasurementSettings, XplatError, XplatWarning
from tests.verification import layouts

LABELS = ["XZ", "ZY", "YY"]
SETTINGS = MeasurementSettings.from_paulis(LABELS)
COUNTS = [{"00": 12, "01": 8}, {"01": 3, "10": 16, "11": 1}, {"00": 5, "11": 15}]
OTHER = [{"00": 1, "10": 19}, {"01": 9, "10": 11}, {"00": 14, "11": 6}]
BOTH = [{"00": 13, "01": 8, "10": 19}, {"01": 12, "10": 27, "11": 1}, {"00": 19, "11": 21}]
FULL = layouts.long(LABELS, COUNTS)
ONE, TWO = (layouts.plain(LABELS, own) for own in (COUNTS, OTHER))
SITES = {"q0": ONE.outcome.str[1], "q1": ONE.outcome.str[0]}
BIG = [{key[::-1]: n for key, n in row.items()} for row in COUNTS]


def csv(table):
    return table.to_csv(index=False)


def stacked(column, first, second, one=ONE, two=TWO):
    return pd.concat([one.assign(**{column: first}), two.assign(**{column: second})])


def as_shots(table):
    return table.loc[table.index.repeat(table["count"])].drop(columns="count")


@pytest.fixture
def read(tmp_path):
    def from_content(content, settings=SETTINGS, **options):
        content = csv(content) if isinstance(content, pd.DataFrame) else content
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return MeasurementRecord.from_file(tmp_path / "data", settings=settings, **options)

    return from_content


@pytest.mark.parametrize(
    "content",
    [
        stacked("Device", "ions", "chip"),
        stacked("Device", "ions", "chip", as_shots(ONE), as_shots(TWO)),
        stacked("Device", "ions", "chip").to_json(orient="records", lines=True),
        [{"Device": "ions", "counts": COUNTS}, {"Device": "chip", "counts": OTHER}],
    ],
)
def test_two_machines_are_refused_until_one_is_picked(content, read):
    with pytest.raises(XplatError, match=r"'chip'.*where=\{'Device': 'ions'\}"):
        read(content)
    record = read(content, where={"device": "chip"})
    assert (record.counts, record.backend) == (OTHER, "chip")
    with pytest.raises(XplatError, match=r"no Device 'atoms', only.*'ions'"):
        read(content, where={"device": "atoms"})


def test_machines_as_keys_of_json(read):
    with pytest.raises(XplatError, match="'key': 'ions'"):
        read({"ions": COUNTS, "chip": OTHER})
    assert read({"ions": COUNTS, "chip": OTHER}, where={"key": "chip"}).counts == OTHER


@pytest.mark.parametrize("column", ["date", "run", "state", "t_ms"])
@pytest.mark.parametrize("shape", [pd.DataFrame, as_shots])
def test_runs_are_added_with_a_warning_unless_listed(column, shape, read):
    table = stacked(column, "1a", "2a", shape(ONE), shape(TWO))
    with pytest.warns(XplatWarning, match=f"differ in the column '{column}'") as caught:
        assert read(table).counts == BOTH
    assert len(caught) == 1
    assert read(table, where={column: ["1a", "2a"]}).counts == BOTH
    assert read(table, where={column: "1a"}).counts == COUNTS


@pytest.mark.parametrize(
    "index", [["basis", "state"], ["state", "basis"], ["setting", "device", "basis"]]
)
def test_picking_among_merged_cells(index, tmp_path):
    [column] = {"state", "device"} & set(index)
    table = stacked(column, "a", "b", FULL, layouts.long(LABELS, OTHER))
    table.set_index([*index, "outcome"])["count"].sort_index().to_excel(tmp_path / "data.xlsx")
    for value, counts in [("a", COUNTS), ("b", OTHER)]:
        options = {"settings": SETTINGS, "where": {column: value}}
        assert MeasurementRecord.from_file(tmp_path / "data.xlsx", **options).counts == counts


def test_names_in_the_first_row_of_each_block(read):
    table = FULL[["setting", "outcome", "count"]].assign(basis="XZ", device="ions").astype(str)
    table.loc[table.duplicated("setting"), ["setting", "basis", "device"]] = ""
    assert read(table, None, where={"device": "ions"}).counts == COUNTS
    with pytest.warns(XplatWarning, match=r"Line 3 has no 'keep', and was left out \(4 in"):
        marked = read(table.rename(columns={"device": "keep"}), None, where={"keep": "ions"})
    assert marked.shots.tolist() == [12, 3, 5]


def test_a_sheets_angles_must_be_those_of_the_settings(read):
    settings, others = (MeasurementSettings.random(2, 3, seed=seed) for seed in (1, 2))
    angles = settings.to_angles().round(2)[ONE.setting].reshape(7, 6)
    names = [f"{name}_q{site}" for site in (0, 1) for name in ("theta", "phi", "lambda")]
    table = ONE.join(pd.DataFrame(angles, columns=names))
    assert read(table, settings).counts == COUNTS
    with pytest.raises(XplatError, match="angles for setting 0, site 0"):
        read(table, others)
    with pytest.raises(XplatError, match="angles for setting 0, site 1"):
        read(table.assign(lambda_q1=-table.lambda_q1), settings)


@pytest.mark.parametrize("name", ["run1_{}.csv", "2026-03-01_{}.csv"])
def test_a_folder_of_series(name, tmp_path):
    for label, row in zip(LABELS, COUNTS, strict=True):
        pd.Series(row).to_csv(tmp_path / name.format(label))
    (tmp_path / "Thumbs.db").write_bytes(b"\xd0\xcf\x11\xe0")
    assert MeasurementRecord.from_file(tmp_path, settings=SETTINGS).counts == COUNTS


def test_conditions_tell_of_missing_counts(read):
    wide = pd.DataFrame(COUNTS)
    for record in (read(wide), read(wide / 20, shots=20)):
        assert "empty cells as 0 (5)" in str(record.conditions)
    assert "null counts as 0" in str(read(wide.to_json(orient="records")).conditions)


def test_each_run_has_its_own_probabilities(read):
    tables = (layouts.long(LABELS, own).drop(columns="count") for own in (COUNTS, OTHER))
    assert read(stacked("run", 1, 2, *tables), where={"run": [1, 2.0]}).counts == BOTH


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pd.concat([ONE, ONE]), "Line 9 repeats the setting and outcome of line 2"),
        (pd.concat([pd.DataFrame(COUNTS), pd.DataFrame(OTHER)]).to_csv(), "Line 5 repeats"),
        (csv(ONE) + "\n" + csv(TWO), "second table begins above line 11"),
        (csv(as_shots(ONE)) * 2, "second table"),
        (pd.concat([as_shots(ONE).reset_index(drop=True)] * 2).to_csv(), "repeat within a setting"),
        (FULL.drop(index=1, columns="probability"), "add up to 12, but its total by 'shots' is 20"),
        (csv(ONE) + "Total,,61\n", "Line 9 gives a total of 61"),
        (FULL.assign(probability=0.5), "'probability' does not agree"),
        (ONE.assign(total=range(7)), "'total' is no total"),
        (ONE.assign(q0=SITES["q1"], q1=SITES["q0"]), "line 3, the sites' columns do not spell"),
        ({"endianness": "ours", "counts": COUNTS}, "not understood"),
        (pd.DataFrame(COUNTS).assign(id=[3, 1, 2]), "'id' numbers them in another"),
        ([{"index": k, "counts": COUNTS[k]} for k in (1, 0, 2)], "'index' numbers them"),
        (ONE.assign(weight=range(7)), "'weight' varies"),
        (ONE.assign(valid=["", "no", *[""] * 5]), "column 'valid'"),
        (csv(ONE).replace(",8\n", ",\n"), "Line 3 has no count"),
        ("0,10,7\n" + csv(ONE), "Line 1 is above the header"),
        ({"counts": COUNTS, "mitigated": OTHER}, "'mitigated' was not used"),
        ([{"basis": list(b), "counts": c} for b, c in zip(LABELS, COUNTS, strict=True)], "last"),
        (FULL[["basis", "outcome", "count"]][:5], "2 bases are not one for each"),
        (
            "setting,outcome,p,shots\n"
            + "".join(f"{k},00,.3,5003\n{k},11,.7,5003\n" for k in "012"),
            "too few digits",
        ),
    ],
)
def test_what_may_be_wrong_is_named_and_kept_with_the_record(content, cause, read, tmp_path):
    with pytest.warns(XplatWarning, match=cause) as caught:
        read(content).save(tmp_path / "record.json")
    conditions = MeasurementRecord.load(tmp_path / "record.json").conditions
    assert conditions.warnings == [str(item.message) for item in caught]
    assert conditions.checks["file accounted for"] == "failed"


def test_single_shots_that_are_there_twice_or_have_lost_their_counts(read):
    bits = np.random.default_rng(1).integers(8, size=(12, 20))
    rows = [(k, f"{own:03b}") for k, row in enumerate(bits) for own in row]
    table = pd.DataFrame(rows, columns=["setting", "outcome"])
    settings = MeasurementSettings.random(3, 12, seed=1)
    assert read(table, settings).shots.tolist() == [20] * 12
    with pytest.warns(XplatWarning, match="line 242 on it repeats its first half"):
        read(pd.concat([table, table]), settings)
    with pytest.warns(XplatWarning, match="no column 'count' is missing"):
        read(table.drop_duplicates(), settings)


@pytest.mark.parametrize(
    "content",
    [
        ONE.assign(job=ONE.setting.map("j{}".format), temperature=0.01, std_error=range(7)),
        ONE.assign(circuit="ghz", comment=list("abcdefg")),
        as_shots(ONE).assign(timestamp=np.arange(60) // 5),
        as_shots(ONE).assign(shots=20),
        as_shots(ONE).assign(count=1, shots=20),
        ONE.assign(total=60),
        ONE.rename(columns={"outcome": "state"}),
        pd.DataFrame(COUNTS).assign(count=20, p=0.1),
        FULL.drop(columns=["shots", "basis"]).rename(columns={"count": "shots"}),
        FULL.drop(columns="count").rename(columns={"probability": "frequency"}),
        csv(ONE[:2]) + csv(ONE[2:]),
        csv(ONE).replace("count\n", "count\n-,-,[shots]\n").replace("12", "\uff11\uff12"),
        ONE.assign(outcome=ONE.outcome.map("|{}>".format)),
        ONE.assign(outcome=[str(tuple(map(int, key))) for key in ONE.outcome]),
        [{str(int(key, 2)): n for key, n in row.items()} for row in COUNTS],
        [row | {"qubits": [3, 4]} for row in ONE.to_dict("records")],
        {"bit_order": "big", "counts": BIG},
        {"metadata": {"endianness": "Big-endian", "circuit": "ghz"}, "counts": BIG},
        {"qubits": [3, 4], "counts": COUNTS},
        [{"name": f"setting-{k:04}", "counts": COUNTS[k]} for k in (2, 0, 1)],
        [{"metadata": {"basis": LABELS[k]}, "counts": COUNTS[k]} for k in (2, 0, 1)],
        pd.DataFrame(COUNTS).assign(operator=LABELS)[::-1],
        pd.DataFrame(COUNTS).assign(id=[1, 2, 3], job=[907, 35, 512]),
        ONE.assign(platform="IBM", backend="torino", B0=0.5, B1=2, bits=2, label="ghz"),
        ONE.assign(total=ONE.groupby("setting")["count"].cumsum(), count_err=range(7), **SITES),
        ONE.assign(p=FULL.probability, percent=100 * FULL.probability),
        FULL.pivot(index="basis", columns="outcome", values=["count"]).to_csv(),
        FULL.pivot_table("count", "outcome", "basis", "sum", margins=True).to_csv(),
        "# " + ONE.to_csv(sep=" ", index=False),
    ],
)
def test_what_is_harmless_gives_no_warning(content, read):
    assert read(content).counts == COUNTS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (FULL[["setting", "outcome", "probability"]], "no numbers of shots"),
        (FULL.drop(index=1, columns="count"), "line 2 add up to 0.6"),
        (
            csv(FULL.drop(columns="count")).replace("0.6", "0.6213").replace("0.4", "0.3787"),
            "unmit",
        ),
        (FULL.drop(columns="count").rename(columns={"probability": "value"}), "Rename 'value'"),
        (FULL.assign(shots=range(1, 8)), "no total"),
        (csv(ONE).replace(",8", "," + "9" * 30), "too large"),
        (csv(ONE).replace("\n0,01", "\n#DIV/0!,01"), "Line 3"),
        (
            ONE.assign(setting=["ions_0", "chip_0", 1, 1, 1, 2, 2]),
            "'chip_0', which names setting 0",
        ),
        (FULL.assign(basis="-" + FULL.basis), "basis '-XZ'"),
        (csv(ONE).replace("01", "0x" + "f" * 5000), "20,000 bits"),
        (csv(ONE) + "Device: chip\n" + csv(TWO), "Line 9 has the title 'Device: chip'"),
        (pd.DataFrame(COUNTS).to_csv().replace(",10,", ",1.0E+01,"), "header as text"),
        ("basis,outcome\nXZ,01\nZY,10\n,11\nYY,00\n", "Line 4"),
        (COUNTS[0], "which setting"),
        ([[5, 5, 5]] * 3, "list of 3 numbers"),
        ([[[0, 1], [1, 1]]] * 3, "from_outcomes"),
        ("// by Ann\n" + json.dumps(COUNTS), "above its JSON"),
        ({"results": [{"success": False, "data": {}}]}, "failed"),
        ({"__type__": "settings", "__module__": "os", "__class__": "system"}, "holds a 'settings'"),
        (pickle.dumps(COUNTS), "pickle"),
        (b"MATLAB 5.0 MAT-file", "from_outcomes"),
        (b"\x89HDF\r\n", "from_outcomes"),
    ],
)
def test_what_cannot_be_right_is_refused_with_its_cause(content, cause, read):
    with pytest.raises(XplatError, match=cause):
        read(content)


def test_shots_can_be_given_and_rounded_probabilities_keep_their_total(read):
    assert read(FULL[["setting", "outcome", "probability"]], shots=20).counts == COUNTS
    labels, counts = ["Z"] * 3, [{"0": 1365 + k, "1": 2731 - k} for k in range(3)]
    table = layouts.long(labels, counts)[["setting", "outcome", "probability", "shots"]].round(3)
    record = read(table, MeasurementSettings.from_paulis(labels))
    assert record.shots.tolist() == [4096] * 3
    assert [row["0"] for row in record.counts] == pytest.approx([1365, 1366, 1367], abs=2.05)
    assert "rounded" in str(record.conditions)


def test_a_label_beside_site_columns_follows_their_order(read):
    table = FULL[["count"]].assign(
        basis=FULL.basis.str[::-1], q0=FULL.outcome.str[1], q1=FULL.outcome.str[0]
    )
    with pytest.warns(XplatWarning, match="'ZX' were read in the order of the sites' columns"):
        guessed = read(table, None)
    for record in (
        guessed,
        read(table, None, bit_order="big"),
        read(table.assign(basis=FULL.basis), None, bit_order="little"),
        read(table.assign(basis=FULL.basis)[["basis", "q1", "q0", "count"]], None),
        read(table.assign(setting=FULL.setting)),
        read(table.assign(setting=FULL.setting, basis=FULL.basis)),
    ):
        assert (record.settings, record.counts) == (SETTINGS, COUNTS)


def test_conditions_say_what_was_read_as_what(read):
    table = FULL.drop(columns=["count", "basis"]).assign(
        backend="ions", date="2026-05-03", note="a"
    )
    record = read(table, name="lab")
    assert (record.backend, record.date) == ("ions", "2026-05-03")
    text = str(record.merge(read(TWO)).conditions)
    for part in (
        "'probability' as probabilities",
        "'shots' as each",
        "ignored 'note'",
        "'count' as",
    ):
        assert part in text
    assert "site 0 on the right" in record.conditions.columns()["read_as"]


def test_counts_in_python_as_frames_dictionaries_and_results():
    for counts in (ONE, pd.DataFrame(COUNTS), pd.read_csv(io.StringIO(csv(ONE)))):
        assert MeasurementRecord.from_counts(SETTINGS, counts).counts == COUNTS
    by_basis = dict(zip(LABELS[::-1], COUNTS[::-1], strict=True))
    assert MeasurementRecord.from_counts(SETTINGS, by_basis).counts == COUNTS
    levels = pd.DataFrame([{"0": 90, "1": 10}, {"1": 80, "0": 20}])
    assert xp.ReadoutCalibration.from_counts(levels).matrices[0, 1].tolist() == [0.1, 0.8]
    levels = layouts.plain("012", [{"0": 9}, {"1": 9}, {"2": 6, "1": 2}])
    data = xp.analyze_counts(xp.QutritReadoutCalibration(1), levels)
    assert [own["counts"] for own in data.data()] == [{"00": 9}, {"01": 9}, {"10": 6, "01": 2}]
    circuit = QuantumCircuit(2)
    circuit.measure_all()
    result = BasicSimulator().run([circuit] * 3, shots=5).result()
    assert MeasurementRecord.from_counts(SETTINGS, result).backend == "basic_simulator"


def test_a_row_of_data_is_not_taken_for_the_header(read):
    text = ",outcome,count\n9,00,5\n10,01,11\n11,10,20\n"
    assert read(text, SETTINGS[:1]).counts == [{"00": 5, "01": 11, "10": 20}]


def test_levels_past_nine_are_letters(read):
    counts = [{"a0": 2, "b1": 3, "0b": 1}]
    assert read(counts, MeasurementSettings.random(2, 1, dimension=12, seed=1)).counts == counts


def test_qutrits_as_pairs_of_bits(read):
    settings = MeasurementSettings.random(2, 2, dimension=3, seed=1)
    pairs = [{"1001": 7, "0010": 2, "1100": 4}, {"0100": 5}]
    for record in (
        read(pairs, settings),
        read([{hex(int(k, 2)): n for k, n in row.items()} for row in pairs], settings),
        read([{k[::-1]: n for k, n in row.items()} for row in pairs], settings, bit_order="big"),
        MeasurementRecord.from_counts(settings, pairs),
        MeasurementRecord.from_outcomes(settings, list(map(layouts.array_of, pairs))),
    ):
        assert (record.counts, record.leaked_shots) == ([{"21": 7, "02": 2}, {"10": 5}], 4)


@pytest.mark.parametrize(
    "text",
    [
        "level,outcome,count\n0,00,90\n0,01,10\n1,11,80\n1,01,20\n",
        "prepared,00,01,11\n00,90,10,\n11,,20,80\n",
        "file,outcome,count\ncalibration-1,11,80\ncalibration-1,01,20\ncalibration-0,00,90\n"
        "calibration-0,01,10\n",
        "prepared,00,01,10,11\n00,90,10,0,0\n01,0,100,0,0\n10,18,2,72,8\n11,0,20,0,80\n",
        ",00,01,10,11\n00,90,0,18,0\n01,10,100,2,20\n10,0,0,72,0\n11,0,0,8,80\n",
        "measured,00,11\n00,90,0\n01,10,20\n11,0,80\n",
        '[{"00": 90, "01": 10}, {"11": 80, "01": 20}]',
    ],
)
def test_calibrations_as_tables(text, read, tmp_path):
    (tmp_path / "levels").write_text(text)
    found = read(ONE, calibration=tmp_path / "levels").calibration.matrices
    np.testing.assert_allclose(found, [[[0.9, 0], [0.1, 1]], [[1, 0.2], [0, 0.8]]])
    with pytest.raises(XplatError, match="each of the levels 0 to 1"):
        read(ONE, calibration=tmp_path / "data")


def test_workbooks_with_several_sheets_and_formulas(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        for name, table in [("ions", ONE), ("chip", TWO), ("Summary", pd.DataFrame({"F": [0.9]}))]:
            table.to_excel(book, sheet_name=name, index=False)
    with pytest.raises(XplatError, match=r"'ions' and 'chip' both.*'sheet': 'chip'"):
        MeasurementRecord.from_file(path, settings=SETTINGS)
    where = {"sheet": ["chip", "Summary"]}
    with pytest.warns(XplatWarning, match="'Summary' has no table"):
        assert MeasurementRecord.from_file(path, settings=SETTINGS, where=where).counts == OTHER
    book = openpyxl.load_workbook(path)
    book["ions"]["C3"] = "=4+4"
    book.save(path)
    with pytest.raises(XplatError, match=r"Row 3 has 'formula =4\+4'"):
        MeasurementRecord.from_file(path, settings=SETTINGS, where={"sheet": "ions"})


def test_a_folder_with_its_settings_and_calibration(tmp_path):
    layouts.folder_of_files(LABELS, COUNTS, tmp_path)
    SETTINGS.save(tmp_path / "settings.json")
    for level, row in enumerate([{"00": 90, "01": 10}, {"11": 100}]):
        layouts.saved(tmp_path, row, f"calibration-{level}.json")
    record = MeasurementRecord.from_file(tmp_path)
    assert (record.counts, record.calibration.matrices[0, 1, 0]) == (COUNTS, 0.1)
    layouts.saved(tmp_path, OTHER[1], "setting-1 (copy).json")
    with pytest.raises(XplatError, match="both have counts of setting 1"):
        MeasurementRecord.from_file(tmp_path)


def test_arrays(read):
    def packed(**arrays):
        np.savez(stream := io.BytesIO(), **arrays)
        return stream.getvalue()

    shots = np.array(list(map(layouts.array_of, COUNTS)))
    assert read(packed(a=shots[..., ::-1]), bit_order="little").counts == COUNTS
    assert read(packed(a=shots, b=1 - shots), where={"array": "a"}).counts == COUNTS
    for order, step in [("little", 1), ("big", -1)]:
        named = packed(**{k[::step]: a[:, ::-step] for k, a in zip(LABELS, shots, strict=True)})
        assert read(named, bit_order=order).counts == COUNTS
    with pytest.warns(XplatWarning, match="site 0 first, but names such as 'ZX'"):
        read(named, None)
    shadow = read(packed(bits=[[1, 0], [0, 0]], recipes=[[2, 0], [1, 2]]), None)
    assert (shadow.settings, shadow.counts) == (SETTINGS[:2], [{"01": 1}, {"00": 1}])
    for content, cause in [
        (packed(a=shots, b=shots), r"\['a', 'b'\]"),
        (packed(a=shots.swapaxes(0, 1)), r"\(20, 3, 2\).*from_outcomes"),
        (packed(a=np.array([{}], dtype=object)), "No pickle"),
    ]:
        with pytest.raises(XplatError, match=cause):
            read(content)


def test_sizes_past_the_limits_are_refused(read):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.filelist[0].file_size = 2**31
    register = {"samples": ["0x1"], "num_bits": 10**9}
    for content in [
        "1000000000\nX 1 Z -1\n",
        f"basis,outcome\nZ,{'1' * 10**5}\n",
        f"basis,outcome\n{'Z' * 20000},0x1\n",
        "basis,outcome" + ",note" * 2000 + "\nZ,1" * 10**5,
        {"results": [{"data": {"c": register}}]},
        stream.getvalue(),
    ]:
        with pytest.raises(XplatError, match="limit"):
            read(content, None)
