"""The three ways in which every term is solved."""

from pks import compare
from pks.model import load_case

WAYS = {
    "smooth": ({"fem.scheme": "smooth"}, "fem"),
    "lumped": ({"fem.scheme": "lumped"}, "fem"),
    "series": ({}, "spectral"),
}


def covers(estimate, truth, share=1e-3):
    return abs(estimate.value - truth) <= min(estimate.error, share * abs(truth))


def run_by(way, keys, **options):
    own, method = WAYS[way]
    return compare.run(load_case(None, keys | own), method, **options)
