"""FreeFEM's .msh: counts, points, cells and the wall, each row with a label."""

import meshio

from .parsing import MeshFile, Numbers, assembled, by_label, info_of, truncated


def read(file: MeshFile) -> meshio.Mesh:
    numbers = Numbers(file.text)
    points, cells, facets = numbers.take(3, "i4").tolist()
    first_row = [line for line in file.text[:2000].split("\n") if line.strip()][1]
    dimension = len(first_row.split()) - 1
    places = numbers.table(points, dimension + 1)[:, :-1]
    corners = numbers.table(cells, dimension + 2, "i4")[:, :-1] - 1
    if numbers.left < facets * (dimension + 1) and numbers.left % (dimension + 1):
        raise truncated("it ends among the edges of its wall")
    mesh = assembled(places, [("triangle" if dimension == 2 else "tetra", corners)])
    wall = numbers.table(min(facets, numbers.left // (dimension + 1)), dimension + 1, "i4")
    info_of(mesh)["groups"] = by_label(wall[:, :-1] - 1, wall[:, -1])
    return mesh
