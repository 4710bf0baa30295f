"""Generators of a hypergraph's automorphisms, by refining colours and singling out points.

The scheme is that of McKay, "Practical graph isomorphism" (1981), with hashes for colours.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellbound.presolve.symmetry.graph import Graph
from bellbound.support.numerics import Indices

Colours = NDArray[np.uint64]
# In entries of edges, with a fixed share for each pass. It ends a search after about a second,
# and what has been found by then generates a subgroup.
_MOST_WORK, _WORK_OF_A_PASS = 6 * 10**7, 3000
_ODD, _SHIFT = np.uint64(0xD6E8FEB86659FD93), np.uint64(32)


class Group(NamedTuple):
    """Each generator gives every point's image."""

    generators: list[Indices]
    order: int


class _SpentError(Exception):
    pass


def _mixed(values: Colours) -> Colours:
    values = (values ^ (values >> _SHIFT)) * _ODD
    return (values ^ (values >> _SHIFT)) * _ODD


class _Tree:
    def __init__(self, graph: Graph, stop: Callable[[], bool]) -> None:
        self._points, self._stop, self._work = len(graph.points), stop, 0
        self._edges = np.ascontiguousarray(graph.edges.T)
        self._salts = _mixed(graph.places.T.astype(np.uint64) + np.uint64(1))
        self._edge_colours = _mixed(graph.edge_colours.astype(np.uint64))
        self.start = _mixed(np.append(graph.node_colours + 1, 0).astype(np.uint64))

    def refined(self, colours: Colours) -> Colours:
        """Mix each node's colour with those of its edges, until no class splits."""
        classes = 0
        while classes < (classes := len(set(colours.tolist()))):
            self._work += self._edges.size + _WORK_OF_A_PASS
            if self._work > _MOST_WORK or self._stop():
                raise _SpentError
            members = _mixed(colours[self._edges] + self._salts).sum(axis=0)
            edges = _mixed(members + self._edge_colours)
            colours = _mixed(colours)
            np.add.at(colours, self._edges.ravel(), _mixed(edges + self._salts).ravel())
            colours[-1] = 0  # stands for no node
        return colours

    def singled_out(self, colours: Colours, point: int) -> Colours:
        colours = colours.copy()
        colours[point] = ~colours[point]
        return self.refined(colours)

    def cell(self, colours: Colours) -> list[int]:
        """The points of one colour that several have, chosen by the colours alone."""
        ordered = np.sort(colours[: self._points])
        shared = ordered[1:][ordered[1:] == ordered[:-1]]
        return np.flatnonzero(colours[: self._points] == shared[0]).tolist() if len(shared) else []

    def matched(self, colours: Colours, path: list[Colours]) -> Indices | None:
        """An automorphism that carries the first colouring of a path to these colours."""
        if colours.sum() != path[0].sum():
            return None
        if len(path) == 1:
            images = np.empty(self._points, dtype=int)
            images[np.argsort(path[0][: self._points])] = np.argsort(colours[: self._points])
            return images
        for point in self.cell(colours):
            if (found := self.matched(self.singled_out(colours, point), path[1:])) is not None:
                return found
        return None


def automorphisms(graph: Graph, stop: Callable[[], bool]) -> Group:
    tree, generators, order = _Tree(graph, stop), list[Indices](), 1
    try:
        path = [tree.refined(tree.start)]
        while cell := tree.cell(path[-1]):
            path.append(tree.singled_out(path[-1], cell[0]))
        for depth in reversed(range(len(path) - 1)):
            first, *others = tree.cell(path[depth])
            reached = {first}
            for point in others:
                if point not in reached:
                    found = tree.matched(tree.singled_out(path[depth], point), path[depth + 1 :])
                    if found is not None:
                        generators.append(found)
                        reached = _orbit(first, generators)
            order *= len(reached)
    except (_SpentError, RecursionError):
        pass
    return Group(generators, order)


def random_products(generators: list[Indices], count: int) -> list[Indices]:
    """A few elements in place of many. They mostly generate the whole group, and always a part."""
    random, products = np.random.default_rng(0), list[Indices]()
    for _ in range(count):
        images = np.arange(len(generators[0]))
        for index in random.integers(len(generators), size=3 * len(generators) + len(products)):
            images = generators[index][images]
        products.append(images)
    return products


def _orbit(point: int, generators: list[Indices]) -> set[int]:
    reached, new = {point}, [point]
    while new:
        new = list({image for each in generators for image in each[new].tolist()} - reached)
        reached.update(new)
    return reached
