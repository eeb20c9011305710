"""The same mass collapses under the classical law, and settles under that of Bae and Baek (2019)."""

from matplotlib.figure import Figure

from pks import compare, model

case = model.load_case(None, {"model.f0": 4, "initial.rho": "0.1 + 30*exp(-20*r^2)", "time.end": 0.05})
figure = Figure(figsize=(5.5, 3.6), layout="constrained")
axes = figure.subplots()
for law in ("log", "virial"):
    try:
        run = compare.run(case.updated({"model.pressure": law}), errors=False)
        print(f"{law}: the peak density is {run.rho_max:.4f} at t = {run.t:g}")
    except compare.RunFailed as failure:
        run = failure.run
        print(f"{law}: {failure}")
    axes.semilogy(run.history.t, run.history.rho_max, label=law)
axes.set(xlabel="$t$", ylabel="peak density")
axes.legend()
figure.savefig("collapse.png", dpi=150)
