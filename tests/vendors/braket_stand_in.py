"""A local stand-in for an AWS session with one of IQM's devices. It opens no connection.

Tasks pass through the provider and Braket's SDK, and their OpenQASM is simulated with no noise.
"""

import json
import re
from functools import cache

import numpy as np
from braket.aws import AwsDevice
from braket.circuits import Gate
from braket.device_schema.iqm import IqmDeviceCapabilities
from braket.task_result import GateModelTaskResult, ProgramSetTaskResult
from qiskit_braket_provider import BraketAwsBackend

from tests.vendors.protocols import probabilities

LABELS = [1, 2, 4, 5, 7]
PROGRAM, PROGRAM_SET = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"
ARN = "arn:aws:braket:eu-north-1::device/qpu/iqm/StandIn"


def parsed(source):
    """Return each gate's name, angles and qubits, and the measured qubits."""
    gates = re.findall(r"^(prx|cz|barrier)(?:\((.*)\))? (.*);", source, re.MULTILINE)
    gates = [(name, angles, [*map(int, re.findall(r"\d+", on))]) for name, angles, on in gates]
    return gates, [int(qubit) for qubit in re.findall(r"measure \D*(\d+)", source)]


@cache
def _matrix(name, angles):
    return (Gate.CZ() if name == "cz" else Gate.PRx(*map(float, angles.split(",")))).to_matrix()


class Service:
    """`executables` is the size of a program set, or None if the device takes none."""

    region, account_id = "eu-north-1", "0"

    def __init__(self, executables=100, verbatim=True, barriers=True):
        self.gates = ["prx", "cz", *["barrier"] * barriers]
        self.tasks, self.executables, self.verbatim = {}, executables, verbatim
        self.backend = BraketAwsBackend(device=AwsDevice(ARN, self))

    def add_braket_user_agent(self, _):
        pass

    def default_bucket(self):
        return "bucket"

    def get_device(self, _):
        actions = {
            PROGRAM: {
                "supportedOperations": self.gates,
                "supportedPragmas": ["verbatim"] * self.verbatim,
            },
            PROGRAM_SET: {"maximumExecutables": self.executables, "maximumTotalShots": 100_000},
        }
        if self.executables is None:
            del actions[PROGRAM_SET]
        line = {
            a: [b for b in LABELS if abs(LABELS.index(b) - k) == 1] for k, a in enumerate(LABELS)
        }
        capabilities = IqmDeviceCapabilities(
            service={"executionWindows": [], "shotsRange": [1, 20_000]},
            action={k: {"actionType": k, "version": ["1"], **own} for k, own in actions.items()},
            paradigm={
                "qubitCount": len(LABELS),
                "nativeGateSet": self.gates,
                "connectivity": {"fullyConnected": False, "connectivityGraph": line},
            },
            deviceParameters={},
        )
        return {
            "deviceName": "StandIn",
            "deviceType": "QPU",
            "deviceCapabilities": capabilities.json(),
        }

    def create_quantum_task(self, action, shots, **_):
        action = json.loads(action)
        if "programs" in action:
            assert len(action["programs"]) <= self.executables
        assert shots <= (100_000 if "programs" in action else 20_000)
        arn = f"arn:aws:braket:eu-north-1:0:quantum-task/{len(self.tasks)}"
        self.tasks[arn] = action, shots
        return arn

    def sources(self):
        """Return the OpenQASM of each circuit of each task."""
        actions = (action for action, _ in self.tasks.values())
        return [[own["source"] for own in action.get("programs", [action])] for action in actions]

    def get_quantum_task(self, arn):
        return {
            "status": "COMPLETED",
            "actionMetadata": {"actionType": self.tasks[arn][0]["braketSchemaHeader"]["name"]},
            "outputS3Bucket": "bucket",
            "outputS3Directory": arn,
        }

    def retrieve_s3_object_body(self, _, key):
        arn = key.rpartition("/")[0]
        (action, shots), rng = self.tasks[arn], np.random.default_rng([*self.tasks].index(arn))
        about = {"id": arn, "deviceId": ARN}
        if "programs" not in action:
            return GateModelTaskResult(
                **_measured(action["source"], shots, rng),
                taskMetadata={**about, "shots": shots},
                additionalMetadata={"action": action},
            ).json()
        programs = action["programs"]
        return ProgramSetTaskResult(
            programResults=[
                {
                    "executableResults": [
                        {"inputsIndex": 0, **_measured(own["source"], shots // len(programs), rng)}
                    ],
                    "source": own,
                    "additionalMetadata": {},
                }
                for own in programs
            ],
            taskMetadata={
                **about,
                "requestedShots": shots,
                "successfulShots": shots,
                "programMetadata": [{"executables": [{}]}] * len(programs),
                "totalFailedExecutables": 0,
            },
        ).json()


def _measured(source, shots, rng):
    gates, read = parsed(source)
    used = sorted({*read, *(qubit for _, _, qubits in gates for qubit in qubits)})
    matrices = [
        (_matrix(name, angles), [used.index(qubit) for qubit in qubits])
        for name, angles, qubits in gates
        if name != "barrier"
    ]
    found = {}
    for outcome, count in enumerate(rng.multinomial(shots, probabilities(matrices, len(used)))):
        key = "".join(str(outcome >> used.index(qubit) & 1) for qubit in read)
        found[key] = found.get(key, 0) + count / shots
    return {"measurementProbabilities": found, "measuredQubits": read}
