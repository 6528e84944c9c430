"""Choosing a few of many things, evenly, with the first and the last among them."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")


def evenly_chosen(count: int, most: int) -> list[int]:
    """The places of at most `most` of `count` things."""
    return np.linspace(0, count - 1, min(most, count)).round().astype(int).tolist()


def sample(items: Sequence[Item], most: int) -> list[Item]:
    return [items[k] for k in evenly_chosen(len(items), most)]
