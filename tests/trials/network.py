"""Noisy shallow states of any lattice, exactly, as networks of tensors in the Pauli basis."""

import numpy as np

from tests.trials.circuits import PAULIS
from tests.verification.chain import PAIRS, shots_of


def _transfer(kraus):
    basis = PAULIS if kraus.shape[1] == 2 else PAIRS
    turned = (kraus[:, None] @ basis @ kraus.conj().transpose(0, 2, 1)[:, None]).sum(axis=0)
    return np.einsum("aij,bji->ab", basis, turned).real / kraus.shape[1]


def _split(matrix):
    u, s, v = np.linalg.svd(matrix, full_matrices=False)
    kept = s > 1e-11 * s[0]
    return u[:, kept] * np.sqrt(s[kept]), np.sqrt(s[kept])[:, None] * v[kept]


class Network:
    """Each site's tensor has an axis for its Pauli, and one for each of its `neighbours`."""

    def __init__(self, channels, width):
        self.tensors = [np.array([1.0, 0, 0, 1]) for _ in range(width)]
        self.neighbours = [[] for _ in range(width)]
        for qubits, kraus in channels:
            if len(qubits) == 2:
                self._on_pair(*qubits, _transfer(kraus))
            else:
                self.tensors[qubits[0]] = np.tensordot(_transfer(kraus), self.tensors[qubits[0]], 1)
        self._chain = None

    def _on_pair(self, a, b, transfer):
        ends = []
        for site, other in ((a, b), (b, a)):
            own, tensor = self.neighbours[site], self.tensors[site][..., None]
            if other in own:
                tensor = np.moveaxis(tensor[..., 0], 1 + own.index(other), -1)
                own.remove(other)
            own.append(other)
            ends.append(tensor)
        left, right = (own.reshape(4, -1, own.shape[-1]) for own in ends)
        both = np.einsum(
            "pqab,alm,brm->plqr", transfer.reshape(4, 4, 4, 4), left, right, optimize=True
        )
        left, right = _split(both.reshape(4 * both.shape[1], -1))
        self.tensors[a] = left.reshape(*ends[0].shape[:-1], -1)
        self.tensors[b] = right.T.reshape(*ends[1].shape[:-1], -1)

    def labelled(self, site, side=0):
        bonds = [(side, frozenset((site, other))) for other in self.neighbours[site]]
        return self.tensors[site], [site, *bonds]

    def overlap(self, other, order=None, sites=None):
        """Tr[rho sigma] on some sites or all, contracted in an order."""
        front = np.ones(()), []
        for site in range(len(self.tensors)) if order is None else order:
            kept = [0.5] * 4 if sites is None or site in sites else [1, 0, 0, 0]
            tensor, labels = self.labelled(site)
            front = _joined(front, _joined(((tensor.T * kept).T, labels), other.labelled(site, 1)))
        return float(front[0])

    def shots(self, settings, shots, rng):
        """Shape (settings, shots, sites)."""
        if self._chain is None:
            self._chain = self._as_chain()
        return shots_of(self._chain, settings.unitaries, shots, rng)

    def _as_chain(self):
        front, chain = (np.ones(1), ["left"]), []
        for site in range(len(self.tensors)):
            tensor, labels = _joined(front, self.labelled(site))
            tensor = np.moveaxis(tensor, labels.index(site), 1)
            left, right = _split(tensor.reshape(4 * len(tensor), -1))
            chain.append(left.reshape(len(tensor), 4, -1))
            front = right.reshape(-1, *tensor.shape[2:]), [k for k in labels if k != site]
        chain[-1] = chain[-1] * front[0]
        return chain


def _joined(first, second):
    shared = [label for label in first[1] if label in second[1]]
    axes = [[own[1].index(label) for label in shared] for own in (first, second)]
    labels = [label for label in first[1] + second[1] if label not in shared]
    return np.tensordot(first[0], second[0], axes), labels
