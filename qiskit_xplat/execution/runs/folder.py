"""The folder in which a run keeps its configuration, its job ids and its counts."""

from __future__ import annotations

import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_experiments.framework import (
    BaseAnalysis,
    BaseExperiment,
    CompositeAnalysis,
    ExperimentDecoder,
    ExperimentEncoder,
)

from ...circuits.program import Program
from ...circuits.reading import as_stored
from ...circuits.storage import has_stand_ins
from ...core.digest import digest
from ...core.errors import XplatError
from ...core.files import (
    PathLike,
    check_header,
    field,
    header,
    load_document,
    made_folder,
    optional_field,
    save_document,
)
from ..platforms.jobs import Row
from ..platforms.samplers import device_options
from .plan import Plan


@dataclass(frozen=True)
class Submission:
    """The last attempt to submit a job. Its id is None until the provider has answered."""

    tag: str
    job_id: str | None
    local: bool
    instance: str | None = None
    """A hash of the part of the account that it was sent to."""


@dataclass(frozen=True)
class RunFolder:
    """A run as its folder describes it."""

    path: Path
    run_id: str
    experiment: BaseExperiment
    metadata: dict[str, Any]
    backend_name: str
    backend_run: bool
    pieces: list[int]
    seed: int | None
    jobs: list[range]
    rows_digest: str
    sampler_options: dict[str, Any] | None
    note: str | None
    noise: list[float] | None

    @classmethod
    def create(
        cls, path: PathLike, plan: Plan, metadata: dict[str, Any], seed: int | None
    ) -> RunFolder:
        """Start a run's folder, and check that it can be read back."""
        file = Path(path) / "run.json"
        if file.exists() or any(Path(path).glob("*-[0-9][0-9][0-9][0-9].json")):
            raise XplatError(
                f"{str(path)!r} already holds a run. Continue it with resume_experiment, or "
                "choose another folder."
            )
        experiment = plan.experiment
        noise = plan.platform.noise_figures(set(experiment.physical_qubits), plan.request)
        encoder = _Encoder(separators=(",", ":"))
        # As text, for a circuit's nesting and a metadata's NaN are none of this format's.
        with _without_noise_model(plan):
            text = _encode([experiment, _as_used(experiment.analysis), metadata], encoder)
        options = device_options(plan.request.sampler)
        version = max(encoder.version, 2 if options or len(plan.pieces) > 1 else 1)
        document = {
            **header("run", version),
            "id": uuid.uuid4().hex,
            "backend": experiment.backend.name,
            "backend_run": plan.request.backend_run,
            "shots": plan.request.shots,
            **({"shot_pieces": plan.pieces} if len(plan.pieces) > 1 else {}),
            "sampler_options": options,
            "note": plan.request.note,
            **({"noise": noise} if noise else {}),
            "seed": seed,
            "jobs": [len(rows) for rows in plan.jobs],
            "rows": rows_digest(plan.program),
            "experiment": text,
        }
        folder = cls._from_document(Path(path), document)
        made_folder(path)
        save_document(file, document)
        return folder

    @classmethod
    def open(cls, path: PathLike) -> RunFolder:
        """Read a run's folder."""
        folder = Path(path)
        return load_document(folder / "run.json", lambda found: cls._from_document(folder, found))

    @classmethod
    def _from_document(cls, path: Path, document: Any) -> RunFolder:
        check_header(document, "run")
        sizes = field(document, "jobs", list)
        if not sizes or not all(type(size) is int and size > 0 for size in sizes):
            raise XplatError("The field 'jobs' must list the number of circuits of each job.")
        shots = field(document, "shots", int)
        pieces = optional_field(document, "shot_pieces", list) or [shots]
        if not all(type(piece) is int and piece > 0 for piece in pieces) or sum(pieces) != shots:
            raise XplatError("The field 'shot_pieces' must split the positive number in 'shots'.")
        noise = optional_field(document, "noise", list)
        if not all(type(figure) in (int, float) for figure in noise or ()):
            raise XplatError("The field 'noise' must list numbers.")
        ends = np.cumsum([0, *sizes]).tolist()
        with as_stored():
            parts = _decode(field(document, "experiment", str))
        if not (isinstance(parts, list) and len(parts) == 3 and hasattr(parts[0], "circuits")):
            raise XplatError("The experiment cannot be rebuilt. Is its package installed?")
        experiment, analysis, metadata = parts
        try:
            experiment.analysis = analysis
        except TypeError:
            raise XplatError("The analysis cannot be rebuilt. Is its package installed?") from None
        _continue_run(experiment, metadata)
        return cls(
            path,
            field(document, "id", str),
            experiment,
            metadata,
            field(document, "backend", str),
            field(document, "backend_run", bool),
            pieces,
            optional_field(document, "seed", int),
            [range(ends[job], ends[job + 1]) for job in range(len(sizes))],
            field(document, "rows", str),
            optional_field(document, "sampler_options", dict),
            optional_field(document, "note", str),
            noise,
        )

    def file(self, kind: str, job: int, piece: int = 0) -> Path:
        """Return the path of a job's file of a kind: "job" or "counts"."""
        return self.path / (f"{kind}-{job:04}-{piece}.json" if piece else f"{kind}-{job:04}.json")

    def _save(self, kind: str, job: int, piece: int = 0, **fields: Any) -> None:
        document = {**header(kind), "run": self.run_id, "job": job, **fields}
        save_document(self.file(kind, job, piece), document)

    def _check(self, document: Any, kind: str, job: int) -> None:
        check_header(document, kind)
        if (field(document, "run", str), field(document, "job", int)) != (self.run_id, job):
            raise XplatError("It belongs to another run or job. Remove it from this folder.")

    def save_submission(self, job: int, piece: int, submission: Submission) -> None:
        """Record an attempt: before it is made, and again once it has an id."""
        fields = {"tag": submission.tag, "id": submission.job_id, "local": submission.local}
        fields |= {"instance": submission.instance} if submission.instance else {}
        self._save("job", job, piece, **fields)

    def submission(self, job: int, piece: int) -> Submission | None:
        """Return the last attempt to submit a job, if one was made."""

        def build(document: Any) -> Submission:
            self._check(document, "job", job)
            tag, local = field(document, "tag", str), field(document, "local", bool)
            job_id, instance = (optional_field(document, name, str) for name in ("id", "instance"))
            return Submission(tag, job_id, local, instance)

        file = self.file("job", job, piece)
        return load_document(file, build) if file.exists() else None

    def save_counts(self, job: int, job_id: str, rows: list[Row]) -> None:
        """Keep a finished job's counts."""
        counts = [row["counts"] for row in rows]
        metadata = _encode([row["metadata"] for row in rows])
        self._save("counts", job, id=job_id, counts=counts, metadata=metadata)

    def counts(self, job: int) -> tuple[str, list[Row]] | None:
        """Return a job's id and rows, if they have arrived."""

        def build(document: Any) -> tuple[str, list[Row]]:
            self._check(document, "counts", job)
            counts = field(document, "counts", list)
            metadata = _decode(field(document, "metadata", str))
            for rows in (counts, metadata):
                whole = isinstance(rows, list) and len(rows) == len(self.jobs[job])
                if not whole or not all(isinstance(row, dict) for row in rows):
                    raise XplatError(f"It does not have the job's {len(self.jobs[job])} circuits.")
            if not all(type(n) is int and n >= 0 for row in counts for n in row.values()):
                raise XplatError("Its counts must be whole numbers, not negative.")
            pairs = zip(counts, metadata, strict=True)
            return field(document, "id", str), [{"counts": c, "metadata": m} for c, m in pairs]

        file = self.file("counts", job)
        try:
            return load_document(file, build) if file.exists() else None
        except XplatError as error:
            raise XplatError(f"{error} Delete the file to fetch these counts again.") from None


def rows_digest(program: Program) -> str:
    """Return a hash of what the rows mean, to tell whether an experiment was rebuilt alike."""
    rows = [digest(program.metadata(row)) for row in range(len(program))]
    return digest(rows, program.skeleton_of_row.tolist())


@contextmanager
def _without_noise_model(plan: Plan) -> Iterator[None]:
    """Put a word in place of that run option, for Aer can write a model but not read it back."""
    model = plan.request.options.get("noise_model") if plan.platform.runs_on_aer else None
    if model is not None:
        plan.experiment.set_run_options(noise_model="not stored")
    try:
        yield
    finally:
        if model is not None:
            plan.experiment.set_run_options(noise_model=model)


def _continue_run(experiment: BaseExperiment, metadata: dict[str, Any]) -> None:
    if hasattr(experiment, "_continue_run"):
        experiment._continue_run(metadata)
    elif hasattr(experiment, "component_experiment"):
        children = experiment.component_experiment()
        for child, own in zip(children, metadata["component_metadata"], strict=True):
            _continue_run(child, own)


def _as_used(analysis: BaseAnalysis | None) -> BaseAnalysis | None:
    """Return an analysis whose configuration has the options that its children now have."""
    if not isinstance(analysis, CompositeAnalysis) or "analyses" not in analysis.__init_args__:
        return analysis
    analysis = analysis.copy()
    analysis.__init_args__ = {"analyses": list(map(_as_used, analysis.component_analysis()))}
    return analysis


class _Encoder(ExperimentEncoder):
    """Notes the lowest format version whose readers can restore all that it encodes."""

    version = 1

    def default(self, value: object) -> object:
        encoded = super().default(value)
        document = encoded.get("__value__") if isinstance(encoded, dict) else None
        inner = document.get("settings") if isinstance(document, dict) else None
        needs = [
            getattr(value, "_format_version", 1),
            isinstance(inner, dict) and inner.get("version"),
        ]
        needs += [2] * (isinstance(value, QuantumCircuit) and has_stand_ins(value))
        self.version = max([self.version, *(own for own in needs if isinstance(own, int))])
        return encoded


def _encode(value: Any, encoder: _Encoder | None = None) -> str:
    try:
        return str((encoder or _Encoder(separators=(",", ":"))).encode(value))
    except Exception as error:
        raise XplatError(f"The experiment cannot be stored in a folder: {error}") from error


def _decode(text: str) -> Any:
    try:
        return json.loads(text, cls=ExperimentDecoder)
    except Exception as error:
        raise XplatError(f"What it stores cannot be rebuilt: {error}") from error
