"""A drawing of what a container holds, and of the links across it."""

import operator
from typing import Any, NamedTuple

from neofast.core.base import BaseProxy
from neofast.core.container import Container
from neofast.plot.axes import axes_or_new, literal

_COLOURS = {"Block": "#d9d9d9", "Segment": "#c6dbef", "Group": "#fdd9b5", "SpikeTrain": "#cdebc5"}
_DATA_COLOUR = "#e6e1f2"
_LONGEST_NAME = 24


class _Box(NamedTuple):
    text: str
    colour: str
    column: int
    row: float


def _kind(item: Any) -> str:
    return (item.proxy_for if isinstance(item, BaseProxy) else type(item)).__name__  # type: ignore[attr-defined]


def _text(item: Any) -> str:
    name = "" if item.name is None else " ".join(str(item.name).split())
    name = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
    shape = " × ".join(map(str, getattr(item, "shape", None) or ()))
    return "  ".join(filter(None, [_kind(item), name and f"“{name}”", shape]))


class _Tree:
    """Each object has one box, under the first container that holds it; later holders get a link to that box."""

    def __init__(self, root: Any, most: int) -> None:
        self.boxes: dict[Any, _Box] = {}
        self.branches: list[tuple[Any, Any]] = []
        self.links: list[tuple[Any, Any]] = []
        self.rows, self._most = 0, most
        self._seen: dict[int, Any] = {}  # keeps the objects alive, so that their ids stay theirs
        self._add(root, 0)

    def _add(self, item: Any, column: int) -> None:
        self._seen[id(item)] = item
        below: list[Any] = []
        lists = item._filled_lists() if isinstance(item, Container) else {}
        for name, members in sorted(lists.items(), key=lambda pair: pair[0] == "groups"):
            members = list(members)
            self.links += [(id(item), id(member)) for member in members if id(member) in self._seen]
            fresh = [member for member in members if id(member) not in self._seen]
            for member in fresh[: self._most]:
                if id(member) in self._seen:  # a sibling holds it too
                    self.links.append((id(item), id(member)))
                else:
                    self._add(member, column + 1)
                    below.append(id(member))
            if len(fresh) > self._most:
                below.append((id(item), name))
                self._place(below[-1], f"and {len(fresh) - self._most} more {name}", "white", column + 1, [])
        for target in getattr(item, "obj", None), getattr(item, "image_sequence", None):
            if target is not None:
                self.links.append((id(item), id(target)))
        self._place(id(item), _text(item), _COLOURS.get(_kind(item), _DATA_COLOUR), column, below)

    def _place(self, key: Any, text: str, colour: str, column: int, below: list[Any]) -> None:
        row = (self.boxes[below[0]].row + self.boxes[below[-1]].row) / 2 if below else self.rows
        self.rows += not below
        self.boxes[key] = _Box(text, colour, column, row)
        self.branches += [(key, child) for child in below]


def hierarchy(container: Any, max_children: int = 4, ax: Any = None) -> Any:
    """Draw a Block as a tree, with dashed arrows from groups and views to the objects that they share with it.

    No data is read.

    Parameters
    ----------
    container : Block, Segment or Group
    max_children : int
        How many children of each kind are drawn; the rest are counted.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    if not isinstance(container, Container):
        raise TypeError(f"expected a Block, a Segment or a Group, not {type(container).__name__}")
    if operator.index(max_children) < 1:
        raise ValueError(f"max_children must be at least 1, not {max_children}")
    tree = _Tree(container, max_children)
    widths = [0] * (1 + max(box.column for box in tree.boxes.values()))  # in letters
    for box in tree.boxes.values():
        widths[box.column] = max(widths[box.column], len(box.text) + 7)
    lefts = [sum(widths[:column]) for column in range(len(widths))]
    is_new, ax = ax is None, axes_or_new(ax)
    if is_new:
        ax.figure.set_size_inches(0.065 * sum(widths) + 1, 0.28 * tree.rows + 0.5)
    labels = {}
    for key, box in tree.boxes.items():
        frame = {"boxstyle": "round", "facecolor": box.colour, "edgecolor": "0.6", "linewidth": 0.5}
        labels[key] = ax.text(lefts[box.column], box.row, literal(box.text), va="center", fontsize=8, bbox=frame)
    for parent, child in ((tree.boxes[one], tree.boxes[other]) for one, other in tree.branches):
        xs = lefts[parent.column], lefts[child.column] - 3, lefts[child.column] - 3, lefts[child.column]
        ax.plot(xs, (parent.row, parent.row, child.row, child.row), color="0.5", linewidth=0.8)
    for holder, held in tree.links:
        if held in labels:  # the arrows go round the boxes: by the right, or else through the gap between columns
            one, other = tree.boxes[holder], tree.boxes[held]
            side, bend = (0, -0.2) if other.column > one.column else (1, 0.45)
            curve = f"arc3,rad={bend if other.row < one.row else -bend}"
            arrow = {"arrowstyle": "->", "linestyle": "--", "color": "C1", "connectionstyle": curve, "shrinkB": 5}
            start = {"xytext": (0.5 + side / 2, 0.5), "textcoords": labels[holder]}
            ax.annotate("", (side, 0.5), xycoords=labels[held], arrowprops=arrow, zorder=2, **start)
    ax.set(xlim=(-1, sum(widths) + 6), ylim=(tree.rows - 0.3, -0.7))
    ax.set_axis_off()
    return ax
