"""Graphs of elements on the host: who meets whom, colourings, and groups. Every rank finds the same."""

from collections import deque
from typing import TypeAlias

import numpy as np
from scipy import sparse

from gpu_igr.mesh.base import Mesh

Graph: TypeAlias = sparse.csr_array  # symmetric, with no diagonal


def graph_of(first: np.ndarray, second: np.ndarray, count: int, weights: np.ndarray | None = None) -> Graph:
    """From edges that are listed in both directions. The weights of repeated edges add up."""
    apart = first != second
    values = np.ones(len(first)) if weights is None else weights
    return sparse.csr_array((values[apart], (first[apart], second[apart])), shape=(count, count))


def element_graph(mesh: Mesh, strengths: np.ndarray) -> Graph:
    """`strengths` are (direction, element). An edge has the lesser of its two sides'."""
    beyond = mesh.neighbours(np.arange(mesh.n_elements)).element
    element, face = np.nonzero(beyond >= 0)
    graph = graph_of(element, beyond[element, face], mesh.n_elements, strengths[face // 2, element])
    return graph.minimum(graph.T).tocsr()


def mortar_graph(mesh: Mesh, strengths: np.ndarray) -> Graph:
    """The same between the fine elements of a mortar and its coarse one."""
    elements, faces, _ = mesh.mortars
    own = strengths[faces // 2, elements]
    fine, coarse = elements[:-1].ravel(), np.tile(elements[-1], len(elements) - 1)
    graph = graph_of(fine, coarse, mesh.n_elements, np.minimum(own[:-1], own[-1]).ravel())
    return (graph + graph.T).tocsr()


def colouring(conflicts: Graph) -> np.ndarray:
    """Brélaz's greedy method: next is the node that sees the most colours. A structured mesh so gets the fewest."""
    starts, others, count = conflicts.indptr.tolist(), conflicts.indices.tolist(), conflicts.shape[0]
    colours, seen = [-1] * count, [0] * count  # the second has a bit for each colour
    waiting = [deque(np.argsort(-np.diff(conflicts.indptr), kind="stable").tolist())]  # by the colours that they see
    while waiting:
        if not waiting[-1]:
            waiting.pop()
        elif colours[node := waiting[-1].popleft()] < 0:
            bit = ~seen[node] & seen[node] + 1
            colours[node] = bit.bit_length() - 1
            for other in others[starts[node] : starts[node + 1]]:
                if colours[other] < 0 and not seen[other] & bit:
                    seen[other] |= bit
                    while len(waiting) <= seen[other].bit_count():
                        waiting.append(deque())
                    waiting[seen[other].bit_count()].append(other)
    return np.array(colours)


def grouped(graph: Graph, most: int) -> tuple[np.ndarray, Graph]:
    """Each node's group, and the groups' graph. Pairs are joined along the strongest edges until `most` are left."""
    groups = np.arange(graph.shape[0])
    while graph.shape[0] > most and graph.nnz:
        edges, sizes = sparse.triu(graph).tocoo(), np.bincount(groups)
        order = np.argsort(-edges.data / (sizes[edges.row] + sizes[edges.col]), kind="stable")
        partners = list(range(graph.shape[0]))
        for one, other in zip(edges.row[order].tolist(), edges.col[order].tolist(), strict=True):
            if partners[one] == one and partners[other] == other:
                partners[one], partners[other] = other, one
        joined = np.unique(np.minimum(partners, np.arange(len(partners))), return_inverse=True)[1]
        edges = graph.tocoo()
        groups, graph = joined[groups], graph_of(joined[edges.row], joined[edges.col], joined.max() + 1, edges.data)
    return groups, graph


def padded_lists(owners: np.ndarray, members: np.ndarray, count: int, padding: int, spare: int = 0) -> np.ndarray:
    """Row k has the members that k owns, in their order, and then at least `spare` entries of `padding`."""
    order, sizes = np.argsort(owners, kind="stable"), np.bincount(owners, minlength=count)
    table = np.full((count, max(1, sizes.max() + spare)), padding)
    table[owners[order], np.arange(len(owners)) - (np.cumsum(sizes) - sizes)[owners[order]]] = members[order]
    return table
