"""Circuit fidelities, state verification, gate errors and qutrit error mitigation for Qiskit."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .benchmarking.analysis import CycleBenchmarkingAnalysis
    from .benchmarking.experiment import CycleBenchmarking
    from .benchmarking.external import analyze_decays
    from .benchmarking.rates import ErrorRates
    from .coherent.analysis import CoherentErrorTomographyAnalysis
    from .coherent.errors import CoherentErrors
    from .coherent.experiment import CoherentErrorTomography
    from .core.errors import XplatError, XplatWarning
    from .execution.external_counts import analyze_counts
    from .execution.platforms.reported_errors import best_line
    from .execution.runs.cost import RunCost, estimate_cost
    from .execution.runs.recovery import recover_experiment
    from .execution.runs.running import resume_experiment, run_experiment, submit_experiment
    from .mirror.analysis import MirrorFidelityAnalysis
    from .mirror.experiment import MirrorFidelity
    from .mirror.fidelity import CircuitFidelity
    from .mirror.ranking import FidelityRanking, rank_fidelities
    from .mitigation.analysis import (
        NoiselessOutputExtrapolationAnalysis,
        ProbabilisticErrorCancellationAnalysis,
        QutritReadoutCalibrationAnalysis,
        RandomizedCompilingAnalysis,
    )
    from .mitigation.experiments import (
        NoiselessOutputExtrapolation,
        ProbabilisticErrorCancellation,
        QutritReadoutCalibration,
        QutritStateTomography,
        RandomizedCompiling,
    )
    from .mitigation.metrics import (
        coherent_fraction,
        nearest_distribution,
        randomizations_needed,
        variation_distance,
    )
    from .mitigation.plots import plot_variation_distances
    from .mitigation.state_analysis import QutritStateTomographyAnalysis
    from .noise.learned import LearnedNoise
    from .qutrit.channels import QutritChannels
    from .qutrit.circuit import QutritCircuit
    from .qutrit.noise_model import QutritNoiseModel
    from .qutrit.simulator import QutritSimulator
    from .qutrit.weyl import Weyl
    from .readout.calibration import ReadoutCalibration
    from .results.report import report
    from .simulation.twirling import pauli_twirled
    from .tomography.analysis import SelectiveProcessTomographyAnalysis
    from .tomography.chi import ChiEstimate
    from .tomography.experiment import SelectiveProcessTomography
    from .tomography.external import estimate_chi
    from .tomography.projection import project_cptp
    from .verification.analysis import (
        RandomizedMeasurementAnalysis,
        RandomizedProcessMeasurementAnalysis,
    )
    from .verification.budget.adaptive import AdaptiveResult, run_adaptive
    from .verification.budget.decision import NextStep, next_step
    from .verification.budget.planning import MeasurementPlan, plan_measurements
    from .verification.comparison import (
        SubsystemComparisons,
        compare,
        compare_subsystems,
    )
    from .verification.experiment import RandomizedMeasurement, RandomizedProcessMeasurement
    from .verification.ghz.experiment import ghz_experiment
    from .verification.matrix import FidelityMatrix, fidelity_matrix
    from .verification.measuring import measure
    from .verification.record import MeasurementRecord
    from .verification.result import Comparison
    from .verification.settings import MeasurementSettings
    from .verification.windowed import WindowedComparison

__version__ = "0.1.0"

__all__ = [
    "AdaptiveResult",
    "ChiEstimate",
    "CircuitFidelity",
    "CoherentErrorTomography",
    "CoherentErrorTomographyAnalysis",
    "CoherentErrors",
    "Comparison",
    "CycleBenchmarking",
    "CycleBenchmarkingAnalysis",
    "ErrorRates",
    "FidelityMatrix",
    "FidelityRanking",
    "LearnedNoise",
    "MeasurementPlan",
    "MeasurementRecord",
    "MeasurementSettings",
    "MirrorFidelity",
    "MirrorFidelityAnalysis",
    "NextStep",
    "NoiselessOutputExtrapolation",
    "NoiselessOutputExtrapolationAnalysis",
    "ProbabilisticErrorCancellation",
    "ProbabilisticErrorCancellationAnalysis",
    "QutritChannels",
    "QutritCircuit",
    "QutritNoiseModel",
    "QutritReadoutCalibration",
    "QutritReadoutCalibrationAnalysis",
    "QutritSimulator",
    "QutritStateTomography",
    "QutritStateTomographyAnalysis",
    "RandomizedCompiling",
    "RandomizedCompilingAnalysis",
    "RandomizedMeasurement",
    "RandomizedMeasurementAnalysis",
    "RandomizedProcessMeasurement",
    "RandomizedProcessMeasurementAnalysis",
    "ReadoutCalibration",
    "RunCost",
    "SelectiveProcessTomography",
    "SelectiveProcessTomographyAnalysis",
    "SubsystemComparisons",
    "Weyl",
    "WindowedComparison",
    "XplatError",
    "XplatWarning",
    "analyze_counts",
    "analyze_decays",
    "best_line",
    "coherent_fraction",
    "compare",
    "compare_subsystems",
    "estimate_chi",
    "estimate_cost",
    "fidelity_matrix",
    "ghz_experiment",
    "measure",
    "nearest_distribution",
    "next_step",
    "pauli_twirled",
    "plan_measurements",
    "plot_variation_distances",
    "project_cptp",
    "randomizations_needed",
    "rank_fidelities",
    "recover_experiment",
    "report",
    "resume_experiment",
    "run_adaptive",
    "run_experiment",
    "submit_experiment",
    "variation_distance",
]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # The imports above are made when a name is first used, so that the command starts at once.
        import ast

        with open(__file__, encoding="utf-8") as file:
            source = file.read() if name in __all__ else ""
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom) and name in [alias.name for alias in node.names]:
                module = import_module(f".{node.module}", __name__)
                return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
