"""The thresholds and the message for a peak that only the mesh keeps from collapsing."""

# A dish holds several aggregates once its diagonal is this many times 1/k, for the shortest wave k that grows.
_LARGE_DISH = 16
# A peak of fewer nodes owes its shape to the mesh.
NODES_OF_A_SPIKE = 12


def is_a_large_dish(wave: float, extent: float) -> bool:
    return wave * extent > _LARGE_DISH


def spike_message(t: float, peak: float, adapts: bool = False) -> str:
    advice = "No mesh can be finer" if adapts else 'With fem.adapt = true and fem.scheme = "auto", the mesh follows it'
    return f"at t = {t:.6g} the aggregate has shrunk to the size of the mesh (peak density {peak:.4g}). {advice}"
