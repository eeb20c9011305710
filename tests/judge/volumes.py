"""The equations of `[fields]` on a line or along a radius, by finite volumes of second order round evenly spaced nodes.

A case is the dictionary that its TOML file would give. Its formulas are evaluated by Python, so they must be our own.
"""

from functools import cache

import numpy as np

_FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "cosh", "abs", "pi")}
_FUNCTIONS |= {"max": np.maximum, "min": np.minimum, "__builtins__": {}}
_DIMENSIONS = {"interval": 1, "disk": 2, "ball": 3}


@cache
def _compiled(text):
    return compile(text.replace("^", "**"), text, "eval")


class Volumes:
    """A state is an array (field, node)."""

    def __init__(self, case, cells):
        domain = case["domain"]
        self.case = case
        self.names = list(case["fields"])
        self.dimension = _DIMENSIONS[domain["shape"]]
        self._constants = _FUNCTIONS | case.get("parameters", {})
        self.length = self.number(domain.get("width" if self.dimension == 1 else "radius", 1))
        self.taus = np.array([self.number(terms.get("tau", 1)) for terms in case["fields"].values()])

        self.x = domain.get("origin", [0])[0] + np.linspace(0, self.length, cells + 1)
        self.spacing = self.length / cells
        self.faces = (self.x[1:] + self.x[:-1]) / 2
        self._borders = np.concatenate([self.x[:1], self.faces, self.x[-1:]])
        self.areas = self._area(self._borders)
        self.volumes = np.diff(self.areas * self._borders) / self.dimension

        # A reaction is taken on both sides of its node, so that a jump there counts by halves.
        self._halves = (np.array([self._borders[:-1], self._borders[1:]]) + self.x) / 2
        self._halves[0, 0] = self._halves[1, 0]
        self._halves[1, -1] = self._halves[0, -1]
        self.held, self._influxes = self._walls()

    def _area(self, r):
        return [1, 2 * np.pi, 4 * np.pi][self.dimension - 1] * r ** (self.dimension - 1)

    def _walls(self):
        """The fixed values and the influxes, each by field and by the node at that end."""
        conditions = {}
        for wall in self.case.get("walls", []):
            ends = {"left": [0], "right": [-1]}.get(wall.get("where"), [0, -1] if self.dimension == 1 else [-1])
            for field, name in enumerate(self.names):
                conditions |= {(field, end): wall[name] for end in ends if name in wall}
        influxes = {key: given["influx"] for key, given in conditions.items() if isinstance(given, dict)}
        return {key: given for key, given in conditions.items() if key not in influxes}, influxes

    def number(self, formula):
        return float(eval(_compiled(str(formula)), self._constants))

    def evaluate(self, formula, x, t=0.0, state=()):
        if not isinstance(formula, str):
            return formula
        return eval(_compiled(formula), self._constants, dict(zip(self.names, state, strict=False), x=x, r=x, t=t))

    def start(self):
        """The mean over each volume, by Gauss's rule on both of its halves."""
        nodes, weights = np.polynomial.legendre.leggauss(12)
        ends = np.array([self._borders[:-1], self.x, self._borders[1:]])
        places = ends[:-1, :, None] + np.diff(ends, axis=0)[..., None] * (nodes + 1) / 2
        weights = np.diff(ends, axis=0)[..., None] * weights / 2 * self._area(places)
        starts = [self.evaluate(self.case["initial"].get(name, 0), places) for name in self.names]
        return np.array([(weights * start).sum(axis=(0, 2)) for start in starts]) / self.volumes

    def with_the_walls(self, state, t):
        state = state.copy()
        for (field, end), formula in self.held.items():
            state[field, end] = self.evaluate(formula, self.x[end], t)
        return state

    def rate(self, state, t=0.0):
        """τ ∂u/∂t. It is 0 where a wall holds the field."""
        state = self.with_the_walls(state, t)
        on_faces = (state[:, 1:] + state[:, :-1]) / 2
        gradients = dict(zip(self.names, np.diff(state) / self.spacing, strict=True))
        fluxes = np.zeros((len(state), len(self._borders)))
        reactions = np.zeros_like(state)
        for field, terms in enumerate(self.case["fields"].values()):
            fluxes[field, 1:-1] = self._flux(field, terms, state, on_faces, gradients, t)
            reaction = self.evaluate(terms.get("reaction", 0), self._halves, t, state)
            reactions[field] = reaction.mean(axis=0) if np.ndim(reaction) == 2 else reaction
        for (field, end), formula in self._influxes.items():
            fluxes[field, end] = (1 if end == 0 else -1) * self.evaluate(formula, self.x[end], t, state[:, end])
        rates = reactions - np.diff(self.areas * fluxes) / self.volumes
        for field, end in self.held:
            rates[field, end] = 0
        return rates

    def _flux(self, field, terms, state, on_faces, gradients, t):
        def at_the_faces(formula):
            return self.evaluate(formula, self.faces, t, on_faces)

        diffusion = terms.get("diffusion", {})
        diffusion = diffusion if isinstance(diffusion, dict) else {self.names[field]: diffusion}
        velocity = at_the_faces(terms.get("velocity", [0])[0])
        for name, sensitivity in terms.get("taxis", {}).items():
            velocity = velocity + at_the_faces(sensitivity) * gradients[name]
        carried = on_faces[field]
        if "pressure" in terms:
            velocity = velocity - np.diff(self.evaluate(terms["pressure"], self.x, t, state)) / self.spacing
            # An empty node must give nothing.
            carried = np.minimum(carried, 2 * np.where(velocity > 0, state[field, :-1], state[field, 1:]))
        return carried * velocity - sum(at_the_faces(D) * gradients[name] for name, D in diffusion.items())
