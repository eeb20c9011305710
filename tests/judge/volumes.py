"""The equations of `[fields]` on a line or along a radius, by finite volumes of second order round evenly spaced nodes.

A case is the dictionary that its TOML file would give. Its formulas are evaluated by Python, so they must be our own.
A periodic interval must hold a case that is even about its ends, and only its first half is solved.
"""

import ast
from functools import cache

import numpy as np

_FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "cosh", "abs", "pi")}
_FUNCTIONS |= {"max": np.maximum, "min": np.minimum, "__builtins__": {}}
_DIMENSIONS = {"interval": 1, "disk": 2, "ball": 3}


class _Operators(ast.NodeTransformer):
    """A gradient becomes a name of its own, and a total gets its formula as text."""

    def visit_Call(self, node):
        if node.func.id in ("dx", "grad"):
            return ast.Name(f"slope_{node.args[0].id}", ast.Load())
        if node.func.id in ("total", "mean"):
            return ast.Call(node.func, [ast.Constant(ast.unparse(node.args[0]))], [])
        return self.generic_visit(node)


@cache
def _compiled(text):
    tree = _Operators().visit(ast.parse(text.replace("^", "**"), mode="eval"))
    return compile(ast.fix_missing_locations(tree), text, "eval")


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
        self.copies = 2 if domain.get("periodic") else 1
        self.length /= self.copies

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
        fields = enumerate(case["fields"].values())
        self._kernels = {k: (self._matrix(terms["kernel"]), terms["of"]) for k, terms in fields if "kernel" in terms}
        self.is_local = not (self._kernels or "mean(" in str(case["fields"]) or "total(" in str(case["fields"]))
        self._whole = None

    def _matrix(self, kernel):
        """From the values at the nodes to the convolution of the broken line through them."""
        roots, weights = np.polynomial.legendre.leggauss(6)
        count = len(self.x) - 1
        periods = range(-3, 4) if self.copies == 2 else [0]
        # Of the cell that begins this many cells behind a node, by its first and by its second end.
        behind = np.arange(-2 * count, 2 * count + 1)[:, None] - (roots + 1) / 2
        distances = (np.abs(self.spacing * behind + 2 * self.length * period) for period in periods)
        values = sum(self.evaluate(kernel, own * np.sign(behind), radius=own) for own in distances)
        ends = self.spacing * values @ (weights * np.array([1 - roots, 1 + roots]) / 4).T
        nodes, cells = np.ogrid[: count + 1, :count]
        parts = ends[nodes - cells + 2 * count]
        if self.copies == 2:  # The mirror image of each cell has its ends the other way round.
            parts = parts + ends[nodes + cells + 1 + 2 * count, ::-1]
        return np.pad(parts[..., 0], ((0, 0), (0, 1))) + np.pad(parts[..., 1], ((0, 0), (1, 0)))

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

    def evaluate(self, formula, x, t=0.0, state=(), radius=None):
        """Gradients and totals are those of the state that was completed last."""
        if not isinstance(formula, str):
            return formula
        code = _compiled(formula)
        variables = dict(zip(self.names, state, strict=False), x=x, r=x if radius is None else radius, t=t)
        for name in (name for name in code.co_names if name.startswith("slope_")):
            values = self._whole[self.names.index(name.removeprefix("slope_"))]
            on_faces = x is self.faces
            variables[name] = np.diff(values) / self.spacing if on_faces else np.gradient(values, self.x, edge_order=2)

        def mean(inner):
            return np.average(self.evaluate(inner, self.x, t, self._whole), weights=self.volumes)

        variables |= {"mean": mean, "total": lambda inner: self.copies * self.volumes.sum() * mean(inner)}
        return eval(code, self._constants, variables)

    def start(self):
        """The mean over each volume, by Gauss's rule on both of its halves."""
        nodes, weights = np.polynomial.legendre.leggauss(12)
        ends = np.array([self._borders[:-1], self.x, self._borders[1:]])
        places = ends[:-1, :, None] + np.diff(ends, axis=0)[..., None] * (nodes + 1) / 2
        weights = np.diff(ends, axis=0)[..., None] * weights / 2 * self._area(places)
        starts = [self.evaluate(self.case["initial"].get(name, 0), places) for name in self.names]
        return np.array([(weights * start).sum(axis=(0, 2)) for start in starts]) / self.volumes

    def with_the_walls(self, state, t):
        """And with the fields that kernels set."""
        state = state.copy()
        for (field, end), formula in self.held.items():
            state[field, end] = self.evaluate(formula, self.x[end], t)
        self._whole = state
        for field, (matrix, source) in self._kernels.items():
            state[field] = matrix @ self.evaluate(source, self.x, t, state)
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
