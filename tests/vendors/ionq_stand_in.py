"""A local stand-in for IonQ's client. It simulates the provider's own payload, with no noise."""

import json
from functools import cache

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator
from qiskit_ionq import GPI2Gate, GPIGate, MSGate, ZZGate
from qiskit_ionq.helpers import qiskit_to_ionq
from qiskit_ionq.ionq_backend import IonQBackend

from tests.vendors.protocols import probabilities

ALIASES = {"v": "sx", "vi": "sxdg", "si": "sdg", "ti": "tdg", "xx": "rxx", "yy": "ryy", "zz": "rzz"}


@cache
def _matrix(text, gateset):
    return Operator(_gate(json.loads(text), gateset)).data


def _gate(entry, gateset):
    name = entry["gate"]
    if gateset == "native":
        angles = [*entry.get("phases", []), entry.get("phase", entry.get("angle"))]
        assert all(abs(angle) <= 1 for angle in angles)
        assert 0 <= entry.get("angle", 0) <= 0.25
        return {"gpi": GPIGate, "gpi2": GPI2Gate, "ms": MSGate, "zz": ZZGate}[name](*angles)
    angles = [entry["rotation"]] if "rotation" in entry else []
    name = "p" if name == "z" and angles else ALIASES.get(name, name)
    gate = get_standard_gate_name_mapping()[name].base_class(*angles)
    return gate.control(len(entry["controls"]), annotated=False) if "controls" in entry else gate


class Client:
    """`failing` has the numbers of the jobs that fail."""

    def __init__(self, gateset, name="ionq_qpu.aria-1", failing=()):
        self.jobs, self.failing = {}, failing
        self.backend = IonQBackend(
            provider=None,
            name=name,
            description="A stand-in",
            gateset=gateset,
            num_qubits=25,
            simulator=False,
            max_shots=10_000,
        )
        self.backend._client = self

    def submit_job(self, job):
        text = qiskit_to_ionq(job.circuit, job.backend(), job._passed_args)
        payload = json.loads(text)
        circuits = payload["input"].get("circuits", [payload["input"]])
        assert len(text) <= 10**7
        assert len(circuits) <= 5000
        assert sum(len(own["circuit"]) for own in circuits) <= 150_000
        assert payload["shots"] <= 10_000
        self.jobs[str(len(self.jobs))] = payload
        return {"id": str(len(self.jobs) - 1)}

    def _circuits(self, job_id):
        given = self.jobs[job_id]["input"]
        return [own["circuit"] for own in given.get("circuits", [given])]

    def retrieve_job(self, job_id):
        payload = self.jobs[job_id]
        return {
            "status": "failed" if int(job_id) in self.failing else "completed",
            "metadata": payload["metadata"],
            "stats": {
                "circuits": len(self._circuits(job_id)),
                "qubits": payload["input"]["qubits"],
            },
            "results": {"probabilities": {"url": job_id}},
        }

    def get_results(self, results_url, **_):
        payload, rng, found = self.jobs[results_url], np.random.default_rng(int(results_url)), []
        for entries in self._circuits(results_url):
            gates = [
                (
                    _matrix(json.dumps(entry), payload["input"]["gateset"]),
                    entry.get("controls", []) + entry.get("targets", [entry.get("target")]),
                )
                for entry in entries
            ]
            counts = rng.multinomial(
                payload["shots"], probabilities(gates, payload["input"]["qubits"])
            )
            found.append({str(k): n / payload["shots"] for k, n in enumerate(counts) if n})
        return found
