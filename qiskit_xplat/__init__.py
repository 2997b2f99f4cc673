"""Verification, selective process tomography and qutrit error mitigation for Qiskit."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .benchmarking.analysis import CycleBenchmarkingAnalysis
    from .benchmarking.experiment import CycleBenchmarking
    from .benchmarking.rates import ErrorRates
    from .core.errors import XplatError, XplatWarning
    from .core.readout import ReadoutCalibration
    from .execution.external_counts import analyze_counts
    from .execution.platforms.reported_errors import best_line
    from .execution.runs.cost import RunCost, estimate_cost
    from .execution.runs.recovery import recover_experiment
    from .execution.runs.running import resume_experiment, run_experiment, submit_experiment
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
    from .qutrit.channels import QutritChannels
    from .qutrit.circuit import QutritCircuit
    from .qutrit.learned import LearnedNoise
    from .qutrit.noise_model import QutritNoiseModel
    from .qutrit.simulator import QutritSimulator
    from .qutrit.weyl import Weyl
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
    from .verification.matrix import FidelityMatrix, fidelity_matrix
    from .verification.record import MeasurementRecord
    from .verification.result import Comparison
    from .verification.settings import MeasurementSettings
    from .verification.windowed import WindowedComparison

__version__ = "0.1.0"

__all__ = [
    "AdaptiveResult",
    "ChiEstimate",
    "Comparison",
    "CycleBenchmarking",
    "CycleBenchmarkingAnalysis",
    "ErrorRates",
    "FidelityMatrix",
    "LearnedNoise",
    "MeasurementPlan",
    "MeasurementRecord",
    "MeasurementSettings",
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
    "best_line",
    "coherent_fraction",
    "compare",
    "compare_subsystems",
    "estimate_chi",
    "estimate_cost",
    "fidelity_matrix",
    "nearest_distribution",
    "next_step",
    "plan_measurements",
    "plot_variation_distances",
    "project_cptp",
    "randomizations_needed",
    "recover_experiment",
    "resume_experiment",
    "run_adaptive",
    "run_experiment",
    "submit_experiment",
    "variation_distance",
]

# A module is imported when one of its names is first used, so that the command starts at once.
_MODULES = {
    "benchmarking.analysis": ["CycleBenchmarkingAnalysis"],
    "benchmarking.experiment": ["CycleBenchmarking"],
    "benchmarking.rates": ["ErrorRates"],
    "core.errors": ["XplatError", "XplatWarning"],
    "core.readout": ["ReadoutCalibration"],
    "execution.platforms.reported_errors": ["best_line"],
    "execution.runs.cost": ["RunCost", "estimate_cost"],
    "execution.external_counts": ["analyze_counts"],
    "execution.runs.recovery": ["recover_experiment"],
    "execution.runs.running": ["resume_experiment", "run_experiment", "submit_experiment"],
    "mitigation.analysis": [
        "NoiselessOutputExtrapolationAnalysis",
        "ProbabilisticErrorCancellationAnalysis",
        "QutritReadoutCalibrationAnalysis",
        "RandomizedCompilingAnalysis",
    ],
    "mitigation.experiments": [
        "NoiselessOutputExtrapolation",
        "ProbabilisticErrorCancellation",
        "QutritReadoutCalibration",
        "QutritStateTomography",
        "RandomizedCompiling",
    ],
    "mitigation.metrics": [
        "coherent_fraction",
        "nearest_distribution",
        "randomizations_needed",
        "variation_distance",
    ],
    "mitigation.plots": ["plot_variation_distances"],
    "mitigation.state_analysis": ["QutritStateTomographyAnalysis"],
    "qutrit.channels": ["QutritChannels"],
    "qutrit.circuit": ["QutritCircuit"],
    "qutrit.learned": ["LearnedNoise"],
    "qutrit.noise_model": ["QutritNoiseModel"],
    "qutrit.simulator": ["QutritSimulator"],
    "qutrit.weyl": ["Weyl"],
    "tomography.analysis": ["SelectiveProcessTomographyAnalysis"],
    "tomography.chi": ["ChiEstimate"],
    "tomography.experiment": ["SelectiveProcessTomography"],
    "tomography.external": ["estimate_chi"],
    "tomography.projection": ["project_cptp"],
    "verification.analysis": [
        "RandomizedMeasurementAnalysis",
        "RandomizedProcessMeasurementAnalysis",
    ],
    "verification.budget.adaptive": ["AdaptiveResult", "run_adaptive"],
    "verification.budget.decision": ["NextStep", "next_step"],
    "verification.budget.planning": ["MeasurementPlan", "plan_measurements"],
    "verification.comparison": [
        "SubsystemComparisons",
        "compare",
        "compare_subsystems",
    ],
    "verification.experiment": ["RandomizedMeasurement", "RandomizedProcessMeasurement"],
    "verification.matrix": ["FidelityMatrix", "fidelity_matrix"],
    "verification.record": ["MeasurementRecord"],
    "verification.result": ["Comparison"],
    "verification.settings": ["MeasurementSettings"],
    "verification.windowed": ["WindowedComparison"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
