"""A pressure law of your own: cells that cannot be packed beyond a density of 3."""

from pks import compare, model, output

case = model.load_case(None, {"model.pressure": lambda rho: rho / (1 - rho / 3), "model.f0": 4})
steady, run = compare.branch(case, tolerance=1e-4), compare.run(case)
print(steady)
print(f"A run from noise ends with W_excess = {run.W_excess:.5g}.")
output.plot(steady).savefig("own_pressure.png", dpi=150)
