"""From a circuit to its record in one call."""

from __future__ import annotations

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend

from ..circuits.reading import QubitsLike, StateLike
from ..core import checks
from ..core.errors import XplatError
from ..core.files import PathLike
from ..qutrit.circuit import QutritCircuit
from .experiment import RandomizedMeasurement
from .record import MeasurementRecord
from .settings import MeasurementSettings


def measure(
    circuit: StateLike | QutritCircuit,
    settings: MeasurementSettings,
    backend: Backend | None = None,
    *,
    name: str | None = None,
    shots: int | None = None,
    physical_qubits: QubitsLike | None = None,
    measured_qubits: QubitsLike | None = None,
    postselect: QubitsLike | None = None,
    readout_calibration: bool | int = False,
    sampler: BaseSamplerV2 | None = None,
    folder: PathLike | None = None,
    **run_options: object,
) -> MeasurementRecord:
    """Run a `RandomizedMeasurement`, wait for it, and return its record.

    Other arguments are those of that experiment, and of `run_experiment`.

    Args:
        circuit: Prepares the state.
        settings: The bases to measure it in.
        backend: Where to run, unless a sampler says.
        name: How results call the record; by default as the backend.
        shots: Of each setting; by default the backend's.
        readout_calibration: True to measure the readout errors too, and correct for them.
        folder: Keeps the run, so that `resume_experiment` can finish it after an interruption.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_aer import AerSimulator
        >>> measure(QuantumCircuit(2), MeasurementSettings.complete(2), AerSimulator(), shots=100)
        <MeasurementRecord 'aer_simulator': state on 2 sites, 9 settings, 900 shots>
    """
    checks.instance("" if name is None else name, "name", str)
    if run_options.get("dry_run"):
        raise XplatError(
            "A dry_run has no counts to make a record of. Pass it to the run of a "
            "RandomizedMeasurement with the same arguments."
        )
    experiment = RandomizedMeasurement(
        circuit,
        settings,
        measured_qubits=measured_qubits,
        postselect=postselect,
        readout_calibration=readout_calibration,
        physical_qubits=physical_qubits,
    )
    run_options |= {} if shots is None else {"shots": shots}
    data = experiment.run(backend, sampler, analysis=None, folder=folder, **run_options)  # type: ignore[arg-type]
    try:
        return MeasurementRecord.from_experiment_data(data, name=name)
    except (XplatError, KeyboardInterrupt) as error:
        # The caller has no ExperimentData, and must still be able to fetch what was paid for.
        jobs = f"recover_experiment takes the run's jobs, {data.job_ids}."
        if data.metadata.get("simulated"):
            jobs = ""
            data.cancel_jobs()
        if isinstance(error, XplatError):
            raise XplatError(f"{error} {data.errors().strip()} {jobs}".strip()) from None
        error.add_note(jobs)
        raise
