"""A local stand-in for IBM's service. It opens no connection.

What is submitted passes through qiskit-ibm-runtime's own sampler, encoder, job class and decoder.
In between, the stand-in enforces the documented limits and the device's instructions.
"""

import json
import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from ibm_quantum_schemas.executor.version_2_0 import models
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime import IBMBackend, RuntimeJobV2
from qiskit_ibm_runtime.exceptions import IBMRuntimeError
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

from qiskit_xplat.core.digest import digest

WEIGHTS = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "id": 2, "cz": 5, "cx": 5, "ecr": 5}
WEIGHTS |= {"measure": 10, "reset": 17, "barrier": 0, "if_else": 1}


def instructions(circuit, places=None):
    """Yield each name with its qubits, those inside control flow too."""
    for item in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        qubits = tuple(qubits if places is None else [places[qubit] for qubit in qubits])
        yield item.name, qubits
        for block in getattr(item.operation, "blocks", ()):
            yield from instructions(block, qubits)


@dataclass
class Submitted:
    payload: str
    options: dict
    circuits: int
    shots: int
    two_qubit_gates: int
    pub_sizes: list
    state: str = "Completed"
    fetches: int = 0
    dry_run: bool = False


@dataclass
class StandIn:
    """The service and its API client in one.

    `faults` maps the number of a submission to a state for its job, to "Refused" or "Limited" for
    an error before the job exists, or to "Lost" for one after. The connection drops at the polls
    and fetches whose numbers are in `drops`. Results are noiseless simulations, or with
    `simulate=False` random bits, with the registers in the order that `order` gives their names.
    The same rows give the same shots again, unless `fresh`. The jobs are listed only under their
    `instance`.
    """

    device: object
    faults: dict = field(default_factory=dict)
    simulate: bool = True
    fresh: bool = False
    submitted: dict = field(default_factory=dict)
    attempts: int = 0
    order: object = list
    drops: tuple = ()
    requests: int = 0
    instance: str | None = None
    is_local = False
    token = "a-secret-token"

    def __post_init__(self):
        self.backend = self.backend_with(self.device.target)

    def backend_with(self, target):
        backend = IBMBackend(self.device.configuration(), self, self, instance=self.instance)
        backend._properties, backend._target = self.device.properties(), target
        return backend

    def _run(self, program_id, options, inputs, dry_run=False, **_):
        tags = options["job_tags"] or []
        if len(tags) > 5 or any(len(tag) > 24 for tag in tags):
            raise IBMRuntimeError(f"The tags {tags} are too many or too long.")
        fault = self.faults.get(self.attempts, "Completed")
        self.attempts += 1
        if fault == "Refused":
            raise IBMRuntimeError("The service is unavailable.")
        if fault == "Limited":
            raise IBMRuntimeError("Failed to run program: 429 Client Error: Too Many Requests")
        payload = json.dumps(inputs)
        job_id = f"job-{self.attempts}"
        self.submitted[job_id] = Submitted(
            payload, options, *self._checked(payload), dry_run=dry_run
        )
        if fault == "Lost":
            raise IBMRuntimeError("The connection broke before the answer came.")
        self.submitted[job_id].state = fault
        return self.job(job_id)

    def _program(self, payload):
        converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"]
        return converter.decoder(converter.model.model_validate_json(payload))[0]

    def _checked(self, payload):
        program, target = self._program(payload), self.device.target
        load, sizes, gates = Counter(), [], 0
        for item in program.items:
            rows, circuit = math.prod(item.shape), item.circuit
            sizes.append(rows)
            for name, qubits in instructions(circuit):
                gates += rows * (name in ("cz", "cx", "ecr"))
                if name != "barrier" and not target.instruction_supported(name, qubits):
                    raise IBMRuntimeError(f"{name} on {qubits} is not in the instruction set.")
                load.update(dict.fromkeys(qubits, rows * WEIGHTS[name]))
        options = program.passthrough_data["post_processor"]["options"]
        delay = options["execution"]["rep_delay"] or self.device.default_rep_delay
        used = {
            "executions": sum(sizes) * program.shots / 10_000_000,
            "control instructions": (max(load.values()) + 50 * sum(sizes)) / 26_800_000,
            "time": sum(sizes) * program.shots * delay / (3 * 3600),
            "input size": len(payload) / 50_000_000,
        }
        for limit, share in used.items():
            if share > 1:
                raise IBMRuntimeError(f"The job is past the limit on {limit}.")
        return sum(sizes), sum(sizes) * program.shots, gates, sizes

    def job(self, job_id):
        if job_id not in self.submitted:
            raise IBMRuntimeError(f"Job {job_id} was not found.")
        return RuntimeJobV2(self.backend, self, job_id, "executor", self)

    def jobs(self, job_tags, instance=None):
        listed = self.submitted.items() if instance == self.instance else ()
        return [self.job(i) for i, job in listed if {*job_tags} <= {*job.options["job_tags"]}]

    def items(self):
        """Return each circuit of each job with its angles, as IBM would decode them."""
        programs = (self._program(job.payload) for job in self.submitted.values())
        return [item for program in programs for item in program.items]

    def _connect(self):
        self.requests += 1
        if self.requests in self.drops:
            raise ConnectionError("Connection reset by peer")

    def job_get(self, job_id, exclude_params=True):
        self._connect()
        job = self.submitted[job_id]
        params = {} if exclude_params else {"params": json.loads(job.payload)}
        return {"state": {"status": job.state}, **params}

    def job_cancel(self, job_id):
        self.submitted[job_id].state = "Cancelled"

    def job_results(self, job_id):
        self._connect()
        job = self.submitted[job_id]
        if job.state != "Completed":
            return "The device had a fault."
        job.fetches += 1
        program, items = self._program(job.payload), []
        for item in program.items:
            rows = [item.circuit_arguments, job_id] if self.fresh else item.circuit_arguments
            seed = int(digest(rows), 16) % 2**31
            if self.simulate:
                pub = item.circuit, item.circuit_arguments
                data = SamplerV2(seed=seed).run([pub], shots=program.shots).result()[0].data
                bits = {name: array.to_bool_array(order="little") for name, array in data.items()}
            else:
                rng, shape = np.random.default_rng(seed), (*item.shape, program.shots)
                bits = {
                    r.name: rng.integers(2, size=(*shape, r.size), dtype=bool)
                    for r in item.circuit.cregs
                }
            tensors = {
                n: models.CompressedTensorModel.from_numpy(bits[n]) for n in self.order(bits)
            }
            items.append(models.QuantumProgramResultItemModel(results=tensors, metadata={}))
        sent = json.loads(job.payload)["quantum_program"]
        return models.QuantumProgramResultModel(
            data=items,
            metadata={"chunk_timing": []},
            passthrough_data=sent["passthrough_data"],
            semantic_role=sent["semantic_role"],
        ).model_dump_json()

    def paid(self):
        """The circuits of all jobs that ran to the end."""
        jobs = self.submitted.values()
        return sum(job.circuits for job in jobs if job.state == "Completed" and not job.dry_run)
