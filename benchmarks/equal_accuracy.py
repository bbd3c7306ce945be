"""How often a 5% test rejects two equally good forecasts: ours, and Diebold and Mariano's original.

python -m benchmarks.equal_accuracy
"""

import numpy as np
from scipy import signal

from workbench.analysis.evaluation.significance import diebold_mariano

SAMPLES = 4000


def main():
    for count, horizon in [(20, 1), (20, 4), (40, 1), (40, 4), (40, 8), (80, 8)]:
        shocks = np.random.default_rng(count + horizon).standard_normal((2, SAMPLES, count + horizon))
        first, second = signal.lfilter(np.ones(horizon), [1], shocks)[..., horizon:] ** 2
        gains = second - first
        gaps = gains - gains.mean(axis=1, keepdims=True)
        terms = ((1 + (lag > 0)) * (gaps[:, lag:] * gaps[:, : count - lag]).sum(axis=1) for lag in range(horizon))
        original = np.mean((count * gains.mean(axis=1)) ** 2 > 1.96**2 * sum(terms))
        ours = np.mean([diebold_mariano(sample, horizon)[1] < 0.05 for sample in gains])
        print(f"{count} origins, horizon {horizon}: ours {ours:.1%}, the original {original:.1%}")


if __name__ == "__main__":
    main()
