"""One case in other words: in other units, or in two dimensions. Its true values change by known factors."""

import copy
import re


def in_units(case, length, time, sizes):
    """With the factor on each result. `sizes` has the unit of each field."""
    case = copy.deepcopy(case)
    units = sizes | {"x": length, "y": length, "r": length, "t": time}

    def restated(given, factor=1.0):
        if not isinstance(given, str):
            return factor * given
        text = re.sub(r"(?<![\w.])[A-Za-z]\w*", lambda name: _over(name[0], units), given)
        return f"{factor!r}*({text})"

    diffusivity = length**2 / time
    for name, terms in case["fields"].items():
        factors = {"diffusion": diffusivity, "pressure": diffusivity, "reaction": sizes[name] / time}
        terms |= {key: restated(terms[key], factor) for key, factor in factors.items() if key in terms}
        if "taxis" in terms:
            terms["taxis"] = {other: restated(chi, diffusivity / sizes[other]) for other, chi in terms["taxis"].items()}
        if "velocity" in terms:
            terms["velocity"] = [restated(part, length / time) for part in terms["velocity"]]
    for wall in case["walls"]:
        for name in wall.keys() - {"where"}:
            if isinstance(wall[name], dict):
                wall[name] = {"influx": restated(wall[name]["influx"], sizes[name] * length / time)}
            else:
                wall[name] = restated(wall[name], sizes[name])
    case["initial"] = {name: restated(given, sizes[name]) for name, given in case["initial"].items()}
    case["time"]["end"] *= time
    domain = case["domain"]
    domain |= {key: length * domain[key] for key in ("width", "height", "radius") if key in domain}

    volume = length ** {"interval": 1, "rectangle": 2, "disk": 2, "ball": 3}[domain["shape"]]
    factors = {f"{name}.{end}": size for name, size in sizes.items() for end in ("min", "max")}
    factors |= {f"{name}.total": size * volume for name, size in sizes.items()}
    for name, measure in case["measures"].items():
        if isinstance(measure, dict):
            measure |= {"of": restated(measure["of"]), "at": [length * x for x in measure["at"]]}
        else:
            case["measures"][name] = restated(measure)
            factors[name] = volume
    return case, factors


def _over(name, units):
    return f"({name}/{units[name]!r})" if name in units else name


def in_two_dimensions(case, aspect):
    """With the factor on each result. A radius becomes its whole disk, and an interval a strip of this aspect."""
    case = copy.deepcopy(case)
    domain = case["domain"]
    if domain["shape"] != "interval":
        del domain["symmetry"]
        return case, {}
    height = aspect * domain["width"]
    domain |= {"shape": "rectangle", "height": height}
    for terms in case["fields"].values():
        if "velocity" in terms:
            terms["velocity"].append(0)
    factors = {f"{name}.total": height for name in case["fields"]}
    for name, measure in case["measures"].items():
        if isinstance(measure, dict):
            measure["at"].append(0.3 * height)
        else:
            factors[name] = height
    return case, factors
