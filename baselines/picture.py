"""Draw the README's picture:  python -m baselines.picture"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import sepmodel as sm

OUTPUT = Path(__file__).parent.parent / "docs" / "figures" / "bracket.png"


def main() -> None:
    alphas = np.linspace(0.5, 2.25, 15)
    figure, axes = plt.subplots(figsize=(6.4, 3.2), layout="constrained")
    axes.axvspan(1, 2, color="0.93", label="PPT, yet entangled")
    for cone, label in (("PST1", "PPT"), ("PST2", "PST(2)"), ("PST8", "PST(8)")):
        rows = sm.sweep("qutrit", alphas, cone=cone, n_jobs=1)
        axes.plot(alphas, [row.lower for row in rows], label=label)
    rows = sm.sweep("qutrit", alphas, measure="robustness", n_jobs=1)
    axes.plot(alphas, [row.lower for row in rows], "k^", mfc="none", label="best witness")
    axes.plot(alphas, [row.upper for row in rows], "kv", mfc="none", label="product states")
    axes.set(xlabel="α, in the Horodeckis' two-qutrit family", ylabel="bound on the noise μ*")
    axes.legend()
    figure.savefig(OUTPUT, dpi=110)


if __name__ == "__main__":
    main()
