"""Matchings that cover the most important vertices, by Edmonds' blossom search.

A search touches only the vertices that it can reach. networkx's takes cubic time in all vertices.
"""

from collections import deque

UNMATCHED = -1


def cover(root: int, adjacent: list[list[int]], mate: list[int], priority: list[int]) -> None:
    """Match `root` if an alternating path allows it, at the cost of at most one vertex of lower priority."""
    parent: dict[int, int] = {}
    base = {root: root}
    outer, queue = {root}, deque([root])

    def flip(vertex: int) -> None:
        while vertex != UNMATCHED:
            previous = parent[vertex]
            following = mate[previous]
            mate[vertex], mate[previous] = previous, vertex
            vertex = following

    def bases_to_root(vertex: int) -> list[int]:
        path = [base[vertex]]
        while path[-1] != root:
            path.append(base[parent[mate[path[-1]]]])
        return path

    def contract(first: int, second: int) -> None:
        above_first = set(bases_to_root(first))
        stem = next(vertex for vertex in bases_to_root(second) if vertex in above_first)
        blossom = set()
        for vertex, child in ((first, second), (second, first)):
            while base[vertex] != stem:
                blossom |= {base[vertex], base[mate[vertex]]}
                parent[vertex], child = child, mate[vertex]
                vertex = parent[child]
        for vertex, old in base.items():
            if old in blossom:
                base[vertex] = stem
                if vertex not in outer:
                    outer.add(vertex)
                    queue.append(vertex)

    while queue:
        vertex = queue.popleft()
        for other in adjacent[vertex]:
            if other in outer:
                if base[other] != base[vertex]:
                    contract(vertex, other)
            elif other not in parent:
                parent[other] = vertex
                if mate[other] == UNMATCHED:
                    flip(other)
                    return
                base[other], base[mate[other]] = other, mate[other]
                outer.add(mate[other])
                queue.append(mate[other])
    loser = min(outer, key=priority.__getitem__)
    if priority[loser] < priority[root]:
        freed, mate[loser] = mate[loser], UNMATCHED
        flip(freed)
