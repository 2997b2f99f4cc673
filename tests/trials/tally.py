"""Judging the repeats of one cell: an estimator on one circuit, fault and budget."""

import warnings
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

import qiskit_xplat as xp

MOST = 0.03


def attempt(call):
    """Return an estimate, or None if it was refused, and the warnings or the refusal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = call()
        except xp.XplatError as error:
            return None, [str(error)]
    return found, [str(own.message) for own in caught if own.category is xp.XplatWarning]


@dataclass
class Cell:
    """`good` says that the data meets the method's assumptions, so that a warning is false."""

    name: str
    truth: float
    good: bool = True
    repeats: list = field(default_factory=list)
    messages: Counter = field(default_factory=Counter)

    def add(self, estimate, messages):
        value, error = (np.nan, np.nan) if estimate is None else (estimate.n, estimate.s)
        self.repeats.append((value, error, bool(messages)))
        self.messages.update({text[:50] for text in messages})

    @property
    def silent_misses(self):
        """The share of repeats that are over three errors off, or undefined, with no warning."""
        values, errors, warned = np.transpose(self.repeats)
        return np.mean(~(np.abs(values - self.truth) <= 3 * errors + 1e-9) & (warned == 0))

    @property
    def warned(self):
        return np.mean([own[2] for own in self.repeats])

    @property
    def false_alarms(self):
        return self.warned * self.good

    @property
    def ending(self):
        """A cell is widened if its errors are over 1.5 times the scatter of its estimates."""
        if self.silent_misses > MOST:
            return "silent misses"
        if self.false_alarms > MOST:
            return "false alarms"
        if self.warned > 0.5:
            return "warned"
        values, errors, _ = np.transpose(self.repeats)
        return "widened" if np.nanmedian(errors) > 1.5 * np.nanstd(values, ddof=1) else "right"

    @property
    def doubtful(self):
        """A cell is clear once it fails in most repeats, or in none of a few, or seldom in more."""
        return MOST < max(self.silent_misses, self.false_alarms) < 0.6

    @property
    def failed(self):
        return self.ending in ("silent misses", "false alarms")

    def __str__(self):
        values, errors, _ = np.transpose(self.repeats)
        with warnings.catch_warnings(action="ignore"):
            found = f"{np.nanmean(values):.4f} +/- {np.nanmedian(errors):.4f}"
        counts = f"{self.silent_misses:.0%} missed, {self.warned:.0%} warned of {len(values)}"
        first = "".join(f" [{text}]" for text, _ in self.messages.most_common(2))
        return f"{self.name}: {found} for {self.truth:.4f}; {counts}: {self.ending}{first}"


def summary(cells):
    """Return the share of cells that end in each way."""
    endings = Counter(cell.ending for cell in cells)
    names = "right", "widened", "warned", "false alarms", "silent misses"
    return f"{len(cells)} cells: " + ", ".join(f"{endings[n] / len(cells):.1%} {n}" for n in names)


def run(cells_of, crossings, share):
    """Judge a seeded share of all crossings, and print the cells that fail and the summary."""
    order, cells = np.random.default_rng(0).permutation(len(crossings)), []
    for place in order[: round(float(share) * len(crossings))]:
        for cell in cells_of(*crossings[place]):
            cells.append(cell)
            if cell.failed:
                print(cell, flush=True)
    print(summary(cells))
