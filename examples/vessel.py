"""The disk as the section of a blood vessel: a short piece behaves as the disk, a long one breaks up along its axis."""

import numpy as np

from pks import compare, model, output

disk = model.load_case(None, {"initial.rho": "1 + 0.2*mode(1, 1)", "time.end": 80})
short = disk.updated({"domain.shape": "cylinder", "domain.height": 0.5})
print(f"disk:  threshold {compare.threshold(disk).threshold}, W_excess {compare.run(disk, errors=False).W_excess:.4f}")
per_length = compare.run(short, errors=False).W_excess / short.domain.height
print(f"short: threshold {compare.threshold(short).threshold}, W_excess per length {per_length:.4f}")

# An axial wave is the lowest mode once the length exceeds pi/j'_11 = 1.71 radii.
long = model.load_case(None, {"domain.shape": "cylinder", "domain.height": 3, "model.f0": 1.2, "fem.size": 0.5})
run = compare.run(long)
axis = run.sample(np.array([[0, 0, 0], [0, 0, 3]]))[0]
across = run.sample(np.array([[-1, 0, 1.5], [1, 0, 1.5]]))[0]
print(f"long:  threshold {compare.threshold(long).threshold}")
print(f"       at f0 = 1.2, rho differs by {np.ptp(axis):.3f} between the ends and by {np.ptp(across):.3f} across")
output.plot(run.fields()).savefig("vessel.png", dpi=150)
