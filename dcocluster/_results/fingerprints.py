"""A number for each row, by which a table can later be told from the one that was fitted."""

from dataclasses import dataclass

import numpy as np

from dcocluster._fitted.placed import Placed
from dcocluster._prepare.encoding import Encoding
from dcocluster._types import Array

# A fingerprint is saved in float32, and another machine may round its sum in another way.
_ERROR = 2e-6


@dataclass(frozen=True, eq=False)
class Fingerprints:
    """A row's is the sum of its features, each times a fixed random number among `keys`."""

    keys: Array

    @staticmethod
    def of(encoding: Encoding) -> "Fingerprints":
        # The raw bits are the part of NumPy's generators that no release changes.
        keys, bits = np.zeros(encoding.n_features), np.random.PCG64(0)
        for group, features in encoding.features():
            # Masks are left out, since the fit may have had none where new rows do.
            count = group.family.n_planes * len(group.columns)
            keys[features][:count] = bits.random_raw(count) / 2.0**63 - 1
        return Fingerprints(keys)

    def __call__(self, placed: Placed) -> Array:
        return placed.spread(placed.chunk.matrix @ self.keys, 0.0)

    def differ(self, placed: Placed, saved: Array) -> Array:
        sizes = placed.spread(abs(placed.chunk.matrix) @ abs(self.keys), 0.0)
        return np.asarray(np.abs(self(placed) - saved) > _ERROR * sizes)
