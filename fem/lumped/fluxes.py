"""The flux along one edge, from node i to node j, and its derivatives.

Each is a mobility times the drop of a potential, so W falls; and each vanishes with the density ρ of the node that it
leaves, so ρ stays ≥ 0. `push` is Π_i − Π_j for the density's own pressure, and `drift` is all else that drives it along
the edge, such as χ (c_j − c_i). The drop is their sum.
"""

import math

from ..compiling import inlined

# The mobility is at most this many times the density of the node that the flux leaves. A true edge recedes in a
# finite time and a node empties only exponentially, so a larger factor is more accurate there, but stiffer.
DONOR_LIMIT = 4.0
# Beyond this Péclet number, diffusion against the drift is lost in round-off.
_PURE_DRIFT = 40.0
# The central flux has no share where ln ρ changes by more than this along an edge.
_STEEP = 1.0
_SMALLEST_DIVISOR = 1e-200
# An edge is level if the drift balances the pressure to this share.
_LEVEL = 0.01
# Densities are traces if the drift is this many times their pressure.
_TRACE = 2.0


@inlined
def mean_density(rho_i: float, rho_j: float, concavity: float) -> float:
    """Return the mean density along an edge. Under a pressure that stiffens, the profile lies above its chord."""
    a, b = max(rho_i, 0.0), max(rho_j, 0.0)
    return 0.5 * (a + b + concavity * (a - b) ** 2 / (a + b + 1e-300))


@inlined
def edge_sensitivity(S_i: float, S_j: float, rise: float) -> tuple[float, float, float]:
    """Return the sensitivity on an edge, and its derivatives by S_i and S_j. `rise` is c_j − c_i.

    It vanishes with the sensitivity of the node that the drift fills, so a full node gets nothing.
    """
    mean = (S_i + S_j) / 2
    fills_j = mean * rise > 0
    sign = math.copysign(1.0, mean)
    bound = DONOR_LIMIT * max(sign * (S_j if fills_j else S_i), 0.0)
    if abs(mean) <= bound:
        return mean, 0.5, 0.5
    return sign * bound, DONOR_LIMIT * (bound > 0) * (not fills_j), DONOR_LIMIT * (bound > 0) * fills_j


@inlined
def edge_cross_diffusion(D_i: float, D_j: float, rise: float) -> tuple[float, float, float]:
    """Return the cross-diffusion coefficient on an edge, and its derivatives by D_i and D_j.

    It vanishes with the coefficient of the node that the flux leaves, so an empty node gives nothing.
    """
    # Its flux runs down the rise, so the node that it leaves is the one that a drift would fill.
    return edge_sensitivity(D_i, D_j, rise)


@inlined
def limited(rho_i: float, rho_j: float, drop: float, concavity: float) -> float:
    """Return the limited flux, which suits laws under which the density reaches zero with a kink."""
    return drop * min(mean_density(rho_i, rho_j, concavity), DONOR_LIMIT * (rho_i if drop > 0 else rho_j))


@inlined
def limited_slopes(
    rho_i: float, rho_j: float, drop: float, concavity: float, slope_i: float, slope_j: float
) -> tuple[float, ...]:
    """Return the limited flux's derivatives by ρ_i, ρ_j and the drift, and the mobility. The given slopes are Π'."""
    mobility = mean_density(rho_i, rho_j, concavity)
    bound = DONOR_LIMIT * (rho_i if drop > 0 else rho_j)
    # At rest the drop changes sign at will. An implicit step is stable only if it reckons with the stiffer side.
    is_level = abs(drop) < _LEVEL * max(slope_i, slope_j) * abs(rho_i - rho_j) and min(rho_i, rho_j) > 0
    # Traces that drift through a vacuum jump between the two forms, and only the upwind one damps them.
    is_a_trace = abs(drop) > _TRACE * max(slope_i, slope_j) * (rho_i + rho_j)
    if (mobility < bound and not is_a_trace) or is_level:
        tilt = (rho_i - rho_j) / (rho_i + rho_j)
        by_i, by_j = 0.5 + concavity * tilt * (1 - tilt / 2), 0.5 - concavity * tilt * (1 + tilt / 2)
    else:
        mobility = bound
        by_i = DONOR_LIMIT * (drop > 0)
        by_j = DONOR_LIMIT * (drop <= 0)
    return by_i * drop + mobility * slope_i, by_j * drop - mobility * slope_j, mobility, mobility


@inlined
def carried(donor: float, taker: float, rise: float, lowest: float, highest: float, bend: float) -> float:
    """The value on the edge for a field that nothing spreads. It is of third order, with the limiter of Koren (1993).

    `rise` is the donor's gradient times the edge. Between the `lowest` and the `highest` value round it, the donor can
    get no new extreme. That would flatten a smooth summit, so there the limits are wider by the summit's `bend`.
    """
    ahead = taker - donor
    room_above = max(0.0, min(ahead, donor - lowest))
    room_below = max(0.0, min(-ahead, highest - donor))
    is_at_a_summit = not lowest < donor < highest or max(room_above, room_below) < bend
    slack = bend if is_at_a_summit else 0.0
    return donor + min(max(ahead / 6 + rise / 3, -room_below - slack), room_above + slack)


@inlined
def edge_diffusivity(push: float, log_ratio: float, diffusivity_i: float, diffusivity_j: float) -> float:
    """Return ΔΠ/Δ ln ρ, the mean of ρΠ' with which the fitted flux vanishes exactly where Z is level."""
    return (diffusivity_i + diffusivity_j) / 2 if abs(log_ratio) < 1e-5 else push / log_ratio


@inlined
def _bernoulli(x: float) -> float:
    """Return x/(eˣ − 1) for x from 0 to `_PURE_DRIFT`, to 1e-14. Unlike a call of exp, this is vectorised."""
    y = x / 256 + 1e-100
    tail = 1 / 720 + y * (1 / 5040 + y * (1 / 40320 + y * (1 / 362880)))
    rise = y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * tail)))))
    for _ in range(8):
        rise *= rise + 2
    return 256 * y / rise


@inlined
def fitted(rho_i: float, rho_j: float, drift: float, diffusivity: float) -> float:
    """Return the flux of Scharfetter and Gummel (1969), which suits laws with exponential or flat tails."""
    peclet = min(abs(drift) / max(diffusivity, 1e-300), _PURE_DRIFT)
    return drift * (rho_i if drift > 0 else rho_j) + diffusivity * _bernoulli(peclet) * (rho_i - rho_j)


@inlined
def fitted_slopes(
    rho_i: float, rho_j: float, drift: float, diffusivity: float, log_ratio: float, own_i: float, own_j: float
) -> tuple[float, ...]:
    """Return the fitted flux's derivatives by ρ_i, ρ_j and the drift, and the mobility.

    `own_i` and `own_j` are the diffusivities at the nodes.
    """
    donor = rho_i if drift > 0 else rho_j
    gap = rho_i - rho_j
    if abs(drift) >= _PURE_DRIFT * diffusivity:
        return max(drift, 0.0), min(drift, 0.0), donor, donor
    x = abs(drift) / diffusivity
    B = _bernoulli(x)
    by_i, by_j = max(drift, 0.0) + diffusivity * B, min(drift, 0.0) - diffusivity * B
    if abs(log_ratio) >= 1e-5 and min(rho_i, rho_j) > 0:
        # Add the derivative through the edge's diffusivity. At a nearly empty node that part is huge, and gone within
        # an instant.
        through = B * (B + x) * gap / log_ratio
        by_i = min(max(by_i + through * (own_i - diffusivity) / rho_i, 0.0), 100 * (abs(drift) + own_i + own_j))
        by_j = max(min(by_j - through * (own_j - diffusivity) / rho_j, 0.0), -100 * (abs(drift) + own_i + own_j))
    slope_of_B = B * (1 - B - x) / x if x > 1e-4 else -0.5
    by_drift = donor + math.copysign(1.0, drift) * slope_of_B * gap
    drop = diffusivity * log_ratio + drift
    at_rest = abs(drop) < 1e-5 * diffusivity
    return by_i, by_j, by_drift, (B + x) * donor if at_rest else fitted(rho_i, rho_j, drift, diffusivity) / drop


@inlined
def _central_mobility(rho_i: float, rho_j: float, log_ratio: float, curvature: float) -> float:
    """Return a mobility that cancels the second-order error for a Gaussian that a linear drift squeezes.

    A collapse has such a profile.
    """
    return (rho_i + rho_j) / 2 * (1 + curvature - log_ratio * log_ratio / 6)


@inlined
def _central_share(rho_i: float, rho_j: float, log_ratio: float) -> float:
    """Return the central flux's share of the blend.

    Logarithms have a floor, so far out in a tail only the densities tell that the profile is steep.
    """
    is_gentle = 3 * min(rho_i, rho_j) > max(rho_i, rho_j, _SMALLEST_DIVISOR)
    return max(0.0, 1 - (log_ratio / _STEEP) ** 4) ** 2 * is_gentle


@inlined
def blended(rho_i: float, rho_j: float, drift: float, diffusivity: float, log_ratio: float, curvature: float) -> float:
    """Blend the fitted flux with a central one, which takes over where the density varies gently.

    Under a strong drift the fitted flux alone is upwind, and so of first order.
    """
    share = _central_share(rho_i, rho_j, log_ratio)
    mobility = _central_mobility(rho_i, rho_j, log_ratio, curvature)
    central = mobility * (diffusivity * log_ratio + drift)
    return share * central + (1 - share) * fitted(rho_i, rho_j, drift, diffusivity)


@inlined
def blended_slopes(
    rho_i: float,
    rho_j: float,
    drift: float,
    diffusivity: float,
    ratio: float,
    curvature: float,
    own_i: float,
    own_j: float,
) -> tuple[float, ...]:
    """Return the blended flux's derivatives and mobility, as `fitted_slopes` does. `ratio` is ln(ρ_i/ρ_j)."""
    share = _central_share(rho_i, rho_j, ratio)
    by_i = 0.0
    by_j = 0.0
    by_drift = 0.0
    mobility = 0.0
    if share < 1:
        by_i, by_j, by_drift, mobility = fitted_slopes(rho_i, rho_j, drift, diffusivity, ratio, own_i, own_j)
    if share == 0:
        return by_i, by_j, by_drift, mobility
    central = _central_mobility(rho_i, rho_j, ratio, curvature)
    drop = diffusivity * ratio + drift
    # The logarithm of the ratio acts through the mobility and through the share.
    change_of_share = -8 * (ratio / _STEEP) ** 3 / _STEEP * math.sqrt(share)
    by_ratio = change_of_share * (central * drop - fitted(rho_i, rho_j, drift, diffusivity))
    by_ratio -= share * drop * (rho_i + rho_j) * ratio / 6
    by_either = central * drop / (rho_i + rho_j)
    return (
        by_i + share * (by_either + central * own_i / rho_i - by_i) + by_ratio / rho_i,
        by_j + share * (by_either - central * own_j / rho_j - by_j) - by_ratio / rho_j,
        by_drift + share * (central - by_drift),
        mobility + share * (central - mobility),
    )
