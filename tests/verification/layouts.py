"""Writers of the layouts in which labs keep counts. Each takes labels, counts and a folder."""

import json

import numpy as np
import openpyxl
import pandas as pd
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.result import Result

LAYOUTS = {}


def layout(write):
    LAYOUTS[write.__name__] = write
    return write


def long(labels, counts):
    rows = [
        (k, labels[k], key, n, sum(row.values()))
        for k, row in enumerate(counts)
        for key, n in row.items()
    ]
    table = pd.DataFrame(rows, columns=["setting", "basis", "outcome", "count", "shots"])
    return table.assign(probability=table["count"] / table.shots)


def plain(labels, counts):
    return long(labels, counts)[["setting", "outcome", "count"]]


def shots_of(row):
    return [key for key, n in row.items() for _ in range(n)]


def array_of(row):
    return np.array([[int(digit) for digit in reversed(key)] for key in shots_of(row)])


def saved(folder, text, name="data"):
    (folder / name).write_text(text if isinstance(text, str) else json.dumps(text))
    return folder / name


def _columns(name, *columns, **options):
    def write(labels, counts, folder):
        return saved(folder, long(labels, counts)[list(columns)].to_csv(**options))

    LAYOUTS[name] = write


_columns("counts", "setting", "outcome", "count", index=False)
_columns("every_column", "setting", "basis", "outcome", "count", "shots", "probability")
_columns("probabilities", "basis", "outcome", "probability", "shots", sep=";", decimal=",")
_columns("rounded", "setting", "outcome", "probability", "shots", float_format="%.4f")
_columns("spaces", "setting", "outcome", "count", sep=" ", index=False)

for _orient in ("columns", "index", "records", "split", "table"):
    LAYOUTS[f"pandas_json_{_orient}"] = lambda labels, counts, folder, orient=_orient: saved(
        folder, plain(labels, counts).to_json(orient=orient)
    )
for _orient in ("columns", "index", "records", "split"):
    LAYOUTS[f"pandas_wide_json_{_orient}"] = lambda labels, counts, folder, orient=_orient: saved(
        folder,
        pd.DataFrame(counts, index=labels if orient != "records" else None).to_json(orient=orient),
    )


@layout
def shots_as_counts(labels, counts, folder):
    table = long(labels, counts)[["setting", "outcome", "count"]]
    return saved(folder, table.rename(columns={"count": "shots"}).to_csv(index=False))


@layout
def percentages(labels, counts, folder):
    table = long(labels, counts).drop(columns="count")
    return saved(folder, table.assign(probability=table.probability.map("{:.2%}".format)).to_csv())


@layout
def single_shots(labels, counts, folder):
    rows = [(labels[k], key) for k, row in enumerate(counts) for key in shots_of(row)]
    table = pd.DataFrame(rows, columns=["basis", "bitstring"]).assign(remarks="fine")
    return saved(folder, table.to_csv(index_label="shot"))


@layout
def site_columns(labels, counts, folder):
    table = long(labels, counts)
    for site in range(len(labels[0])):
        table[f"basis_q{site}"] = table.basis.str[-1 - site]
        table[f"q{site}"] = 1 - 2 * table.outcome.str[-1 - site].astype(int)
    return saved(folder, table.drop(columns=["basis", "outcome", "setting"]).to_csv(index=False))


@layout
def file_names(labels, counts, folder):
    table = plain(labels, counts)
    names = table.pop("setting").map("circuits/setting-{:04}.qasm".format)
    return saved(folder, table.assign(file=names).to_csv(index=False))


@layout
def subtotals(labels, counts, folder):
    lines = ["Run 7", "setting,outcome,count"]
    for k, row in enumerate(counts, 1):
        lines += [*(f"{k},{key},{n}" for key, n in row.items()), f"{k},Total,{sum(row.values())}"]
    return saved(folder, "\n".join([*lines, "Exported by the control software"]))


@layout
def pandas_wide(labels, counts, folder):
    return saved(folder, pd.DataFrame(counts).to_csv())


@layout
def pandas_turned(labels, counts, folder):
    return saved(folder, pd.DataFrame(counts, index=labels).T.to_csv())


@layout
def wide_probabilities(labels, counts, folder):
    table = pd.DataFrame(counts, index=labels).fillna(0)
    shots = table.sum(axis=1)
    return saved(folder, table.div(shots, axis=0).add_prefix("p_").assign(shots=shots).to_csv())


@layout
def column_per_basis(labels, counts, folder):
    return saved(folder, pd.DataFrame(counts, index=labels).T.to_csv(index_label="outcome"))


@layout
def frame(labels, counts, folder):
    return long(labels, counts).set_index(["setting", "outcome"])


@layout
def wide_frame(labels, counts, folder):
    return pd.DataFrame(counts)


@layout
def workbook(labels, counts, folder):
    long(labels, counts).set_index(["setting", "outcome"]).to_excel(folder / "data.xlsx")
    return folder / "data.xlsx"


@layout
def sheet_per_basis(labels, counts, folder):
    book = openpyxl.Workbook(write_only=True)
    book.create_sheet("Notes").append(["Taken by Ann"])
    for label, row in zip(labels, counts, strict=True):
        sheet = book.create_sheet(label)
        for cells in [("outcome", "count"), *row.items()]:
            sheet.append(cells)
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


@layout
def json_list(labels, counts, folder):
    return saved(folder, counts)


@layout
def json_hexadecimal(labels, counts, folder):
    return saved(folder, [{hex(int(key, 2)): n for key, n in row.items()} for row in counts])


@layout
def json_dense(labels, counts, folder):
    return saved(folder, dense(labels, counts).tolist())


@layout
def json_by_basis(labels, counts, folder):
    return saved(folder, dict(sorted(zip(labels, counts, strict=True))))


@layout
def json_by_number(labels, counts, folder):
    return saved(folder, {"backend": "ions", "counts": dict(enumerate(counts))})


@layout
def json_beside_bases(labels, counts, folder):
    return saved(folder, {"bases": labels, "counts": counts, "metadata": {"by": "Ann"}})


@layout
def json_memory(labels, counts, folder):
    return saved(folder, list(map(shots_of, counts)))


@layout
def json_lines(labels, counts, folder):
    return saved(folder, plain(labels, counts).to_json(orient="records", lines=True))


@layout
def json_lines_of_settings(labels, counts, folder):
    lines = [
        json.dumps({"basis": label, "shots": sum(row.values()), "counts": row})
        for label, row in zip(labels, counts, strict=True)
    ]
    return saved(folder, "\n".join(lines))


@layout
def qiskit_result(labels, counts, folder):
    results = [
        {
            "shots": sum(row.values()),
            "success": True,
            "data": {"counts": {hex(int(key, 2)): n for key, n in row.items()}},
            "header": {"memory_slots": len(labels[0]), "name": f"circuit-{50 + k}"},
        }
        for k, row in enumerate(counts)
    ]
    fields = {"backend_version": "1", "job_id": "a", "success": True, "results": results}
    return saved(folder, Result.from_dict({"backend_name": "ions", **fields}).to_dict())


@layout
def runtime_result(labels, counts, folder):
    from qiskit_ibm_runtime import RuntimeEncoder

    bits = [BitArray.from_counts(row, len(labels[0])) for row in counts]
    result = PrimitiveResult([SamplerPubResult(DataBin(meas=own)) for own in bits])
    return saved(folder, json.dumps(result, cls=RuntimeEncoder))


@layout
def folder_of_files(labels, counts, folder):
    for k, row in enumerate(counts):
        table = pd.DataFrame(row.items(), columns=["outcome", "count"]).to_csv(index=False)
        saved(folder, [row, table, "\n".join(shots_of(row))][k % 3], f"setting-{k}.txt")
    saved(folder, "", "setting-0.qasm")
    return folder


def dense(labels, counts):
    keys = [f"{k:0{len(labels[0])}b}" for k in range(2 ** len(labels[0]))]
    return np.array([[row.get(key, 0) for key in keys] for row in counts])


@layout
def npy(labels, counts, folder):
    np.save(folder / "data.npy", [array_of(row) for row in counts])
    return folder / "data.npy"


@layout
def npz_of_counts(labels, counts, folder):
    np.savez(folder / "data.npz", counts=dense(labels, counts))
    return folder / "data.npz"


@layout
def npz_per_setting(labels, counts, folder):
    arrays = {f"setting_{k}": 1 - 2 * array_of(row) for k, row in enumerate(counts)}
    np.savez_compressed(folder / "data.npz", **arrays)
    return folder / "data.npz"
