"""Nested dissection of a graph: the fronts of a sparse direct solver, level by level. On the host."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from gpu_igr.stepping.newton.graphs import Graph, graph_of, padded_lists

LEAF_NODES = 8  # at most, before the separators are taken out


class Fronts(NamedTuple):
    """Those of one level of the tree, padded with a node past the graph's last. Front k has the children 2k, 2k + 1."""

    own: np.ndarray  # (front, slot): the nodes that it eliminates
    border: np.ndarray  # those of its ancestors that this changes; the last slot is always padding


def dissect(graph: Graph) -> list[Fronts]:
    """From the leaves to the root."""
    count, edges = graph.shape[0], graph.tocoo()
    first, second = edges.row, edges.col
    deepest = max(0, math.ceil(math.log2(count / LEAF_NODES)))
    depth, part = np.full(count, deepest), np.zeros(count, np.int64)
    for level in range(deepest):
        free = depth == deepest
        inside = free[first] & free[second]
        upper = _upper_halves(graph_of(first[inside], second[inside], count), part, np.flatnonzero(free))
        depth[first[inside & upper[first] & ~upper[second]]] = level
        part = np.where(depth == deepest, 2 * part + upper, part)

    levels = []
    for level in range(deepest, -1, -1):
        own, leaving = np.flatnonzero(depth == level), (depth[first] >= level) & (depth[second] < level)
        fronts = part[first[leaving]] >> depth[first[leaving]] - level
        fronts, border = np.divmod(np.unique(fronts * count + second[leaving]), count)
        levels.append(
            Fronts(padded_lists(part[own], own, 2**level, count), padded_lists(fronts, border, 2**level, count, 1))
        )
    return levels


def _upper_halves(graph: Graph, part: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Whether each node is in the half of its part that is nearer to one of two distant ends."""
    upper = np.zeros(len(part), bool)
    if not len(nodes):
        return upper
    sizes, distances = np.bincount(part[nodes]), [np.zeros(len(nodes))]
    ends = np.cumsum(sizes)
    for _ in range(3):
        farthest = nodes[np.lexsort((distances[-1], part[nodes]))][ends[sizes > 0] - 1]
        found = csgraph.dijkstra(graph, indices=farthest, unweighted=True, min_only=True)
        distances.append(np.minimum(found[nodes], len(part)))  # a part may have fallen apart
    ranked = nodes[np.lexsort((distances[2], distances[2] - distances[3], part[nodes]))]
    upper[ranked] = np.arange(len(nodes)) >= (ends - (sizes + 1) // 2)[part[ranked]]
    return upper
