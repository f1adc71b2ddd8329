"""Builds the tree of §3.3 and enumerates its subtrees, as a brute-force check on the recursion."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from manyserver.limits.general_service.tree import Path, evaluate, positive_atoms
from manyserver.model.distributions import Distribution
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.validate import Floats, finite

_MAX_NODES = 10**5
_MAX_DEPTH = 200
MAX_SUBTREES = 10**7


@dataclass(frozen=True)
class Node:
    """A node of the full tree (23), which holds its descendants through ``children``."""

    choices: tuple[int, ...]
    """The service class, from 1 to K, of each step on the path from the root."""
    time: float
    weight: float
    children: tuple[Node, ...]

    def __iter__(self) -> Iterator[Node]:
        """Yield this node and its descendants in pre-order."""
        yield self
        for child in self.children:
            yield from child

    @cached_property
    def subtrees(self) -> int:
        """The number of subtrees rooted at this node, including the empty one."""
        return 1 + math.prod(child.subtrees for child in self.children)


@dataclass(frozen=True)
class Subtree:
    """A subtree, given by the ``choices`` of its nodes and the sum (25) of their weights."""

    nodes: frozenset[tuple[int, ...]]
    weight: float


def weighted_tree(service: Distribution, weight: Path, time: float, start: float) -> Node:
    """Build the full tree at ``time``. It grows exponentially, so it is limited to 10⁵ nodes."""
    values, probabilities = positive_atoms(service)
    time, start = finite("time", time), finite("start", start)
    node_count = 0

    def grow(choices: tuple[int, ...], at: float, probability: float) -> Node:
        nonlocal node_count
        node_count += 1
        if node_count > _MAX_NODES or len(choices) > _MAX_DEPTH:
            raise UnsupportedModelError(
                f"the tree at time {time:g} is too large to build; use tree_supremum instead"
            )
        children = tuple(
            grow((*choices, i + 1), at - float(values[i]), probability * float(probabilities[i]))
            for i in range(values.size if at >= start else 0)
        )
        unweighted = float(evaluate(weight, np.array([at]))[0])
        return Node(choices, at, probability * unweighted, children)

    return grow((), time, 1.0)


def best_subtree(root: Node) -> Subtree:
    """Find the maximum-weight subtree (27), which contains the root or is empty, by enumeration.

    The number of subtrees grows doubly exponentially with the depth, so it is limited to 10⁷.
    """
    if root.subtrees > MAX_SUBTREES:
        raise UnsupportedModelError(
            f"this tree has over {MAX_SUBTREES:,} subtrees, too many to list; use "
            "tree_supremum, which gives the same weight"
        )
    weights = _subtree_weights(root)
    best = int(np.argmax(weights))
    return Subtree(frozenset(_members(root, best)), float(weights[best]))


def _subtree_weights(node: Node) -> Floats:
    """List all subtree weights: the empty tree, then every combination of the children's."""
    weights = np.array([node.weight])
    for child in node.children:
        weights = np.add.outer(weights, _subtree_weights(child)).ravel()
    return np.concatenate([[0.0], weights])


def _members(node: Node, index: int) -> Iterator[tuple[int, ...]]:
    """Yield the nodes of the subtree at position ``index`` of ``_subtree_weights(node)``."""
    if index:
        yield node.choices
        below = np.unravel_index(index - 1, [child.subtrees for child in node.children])
        for child, position in zip(node.children, below, strict=True):
            yield from _members(child, int(position))
