"""What the preconditioner needs of the mesh at any degree: lines through thin cells, groups of cells, and colours."""

import numpy as np
from scipy import sparse

from gpu_igr.discretization.space import Discretization
from gpu_igr.mesh.base import Mesh, cofactors_of
from gpu_igr.stepping.newton.graphs import (
    Graph,
    colouring,
    element_graph,
    graph_of,
    grouped,
    mortar_graph,
    padded_lists,
)

# A line runs through cells that are this many times as long as they are thin. Diffusion couples them by its square.
THIN = {"viscous": 4.0, "inviscid": 25.0}
LONGEST_LINE = 128  # its elements are solved one after another
MOST_GROUPS = {1: 50_000, 2: 5_000, 3: 400}  # by dimension: the direct solver's work grows faster than their number
FEW_GROUPS, GROUP_SIZE = 300, 4  # beyond the first, a group takes about so many cells, which a few sweeps make up for


def most_groups(elements: int, dim: int) -> int:
    return min(max(FEW_GROUPS, elements // GROUP_SIZE), MOST_GROUPS[dim]) if dim > 1 else MOST_GROUPS[dim]


class Structure:
    """An element in no line is a line of one. The lines are red or black, as a chessboard's squares where they can be.

    `order` has this rank's red elements and then its black ones: the first of each line, then the second, and so on.
    `lines_at` counts, for each half, the lines that reach each of those stations.
    """

    def __init__(self, space: Discretization) -> None:
        mesh, count = space.mesh.whole(), space.mesh.n_elements
        widths = mesh.widths(np.arange(count))
        graph = element_graph(mesh, 1 / widths) + mortar_graph(mesh, 1 / widths)
        links = _thin_links(space, widths)
        ranks = space.partition.owner(np.arange(count))
        lines = _lines(links, ranks)
        line_of = np.repeat(np.arange(len(lines)), list(map(len, lines)))[np.argsort(np.concatenate(lines))]
        edges = graph.tocoo()
        is_black = colouring(graph_of(line_of[edges.row], line_of[edges.col], len(lines))) % 2
        is_own = ranks[[line[0] for line in lines]] == space.communicator.rank
        halves = [_stations([lines[k] for k in np.flatnonzero(is_own & (is_black == half))]) for half in range(2)]
        elements = np.concatenate([*halves[0], *halves[1]])
        self.order, self.lines_at = space.local_index(elements), [list(map(len, half)) for half in halves]

        # Each element and its neighbours on this rank, as (neighbour, element).
        edges = graph[elements][:, elements].tocoo()
        nearby = padded_lists(edges.row, edges.col, len(elements), -1, spare=1).T
        self.nearby = np.where(nearby < 0, np.arange(len(elements)), nearby)

        # An element must tell the effect of its neighbours in the line from that of any other.
        through = graph @ links
        colours = colouring((graph + through + through.T).tocsr())
        self.colours, self.n_colours = colours[elements], int(colours.max()) + 1

        groups, self.group_graph = grouped(graph, most_groups(count, space.dim))
        self.groups = groups[elements]
        self.group_colours = colouring((self.group_graph + self.group_graph @ self.group_graph).tocsr())
        weights, shapes = _linear_functions(mesh, groups, widths.min(axis=0))
        self.weights, self.shapes = weights[elements], shapes[elements]


def nodes_beyond(graph: Graph, colours: np.ndarray) -> np.ndarray:
    """As (colour, node): the node itself or its one neighbour of that colour, or −1."""
    edges = (graph + sparse.eye_array(len(colours))).tocoo()
    beyond = np.full((colours.max() + 1, len(colours)), -1)
    beyond[colours[edges.col], edges.row] = edges.col
    return beyond


def _thin_links(space: Discretization, widths: np.ndarray) -> Graph:
    """Between neighbours that are both thinnest across the face between them."""
    is_thin = widths.max(axis=0) >= THIN["viscous" if space.gas.viscous else "inviscid"] * widths
    links = element_graph(space.mesh, 1.0 * is_thin * (np.arange(space.dim)[:, None] == widths.argmin(axis=0)))
    links.eliminate_zeros()
    return links


def _lines(links: Graph, ranks: np.ndarray) -> list[list[int]]:
    """Each element is in one. A line ends at another rank, and a ring is cut anywhere."""
    edges = links.tocoo()
    inside = ranks[edges.row] == ranks[edges.col]
    links = graph_of(edges.row[inside], edges.col[inside], len(ranks))
    starts, others, is_free, lines = links.indptr.tolist(), links.indices.tolist(), [True] * len(ranks), []
    for element in np.argsort(np.diff(links.indptr), kind="stable").tolist():  # ends first
        line: list[int] = []
        while element is not None and is_free[element]:
            line.append(element)
            is_free[element] = False
            element = next((other for other in others[starts[element] : starts[element + 1]] if is_free[other]), None)
        lines += [line[start : start + LONGEST_LINE] for start in range(0, len(line), LONGEST_LINE)]
    return lines


def _stations(lines: list[list[int]]) -> list[list[int]]:
    """The longest lines come first, so that those which go on are always the first ones."""
    stations: list[list[int]] = [[] for _ in max(lines, key=len, default=[])]
    for line in sorted(lines, key=len, reverse=True):
        for station, element in zip(stations, line, strict=False):
            station.append(element)
    return stations


def _linear_functions(mesh: Mesh, groups: np.ndarray, thinnest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each element's weight in its group, and the group's functions 1, x, y, z in the element's 1, √3ξ, √3η, √3ζ.

    They are orthonormal under those weights. A weight is a volume over a local step, so that fluxes cancel in a group.
    """
    elements, centre, dim = np.arange(mesh.n_elements), [np.zeros(1)] * mesh.dim, mesh.dim
    tangents = mesh.tangents(elements, centre)
    weights = cofactors_of(tangents)[1].ravel() / thinnest
    weights /= np.bincount(groups, weights)[groups]
    centres = mesh.positions(elements, centre).reshape(dim, -1)
    shapes = np.zeros((len(elements), 1 + dim, 1 + dim))
    shapes[:, 0, 0] = 1
    shapes[:, 0, 1:] = (centres - np.stack([np.bincount(groups, weights * x) for x in centres])[:, groups]).T
    shapes[:, 1:, 1:] = tangents.reshape(dim, dim, -1).T / np.sqrt(3)
    shapes[:, :, 1:] /= thinnest[np.unique(groups, return_index=True)[1]][groups, None, None]
    products = np.zeros((groups.max() + 1, 1 + dim, 1 + dim))
    np.add.at(products, groups, weights[:, None, None] * shapes.mT @ shapes)
    return weights, shapes @ np.linalg.inv(np.linalg.cholesky(products)).mT[groups]
