"""A container's hierarchy, as text and as HTML."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

_HTML_ITEMS_PER_LIST = 30  # a notebook must not be sent 100,000 rows


class _Node(NamedTuple):
    label: str
    below: list[_Node]


def as_text(container: Any) -> str:
    root = _node(container, None, ())
    return "\n".join([root.label, *_lines(root.below, "")])


def as_html(container: Any) -> str:
    return f'<div style="font-family:monospace">{_html(_node(container, _HTML_ITEMS_PER_LIST, ()), 0)}</div>'


def _node(item: Any, limit: int | None, ancestors: tuple[int, ...]) -> _Node:
    branches = []
    if hasattr(item, "_filled_lists") and id(item) not in ancestors:
        for name, members in item._filled_lists().items():
            below = [_node(member, limit, (*ancestors, id(item))) for member in members[:limit]]
            if len(below) < len(members):
                below.append(_Node(f"... and {len(members) - len(below)} more", []))
            branches.append(_Node(f"{name} ({len(members)})", below))
    return _Node(_describe(item), branches)


def _describe(item: Any) -> str:
    title = type(item).__name__ if item.name is None else f"{type(item).__name__} {str(item.name)!r}"
    facts = []
    if getattr(item, "shape", None) is not None:
        facts.append(" × ".join(map(str, item.shape)))
    if hasattr(getattr(item, "units", None), "dimensionality"):
        facts.append(item.units.dimensionality.string)
    if len(getattr(item, "shape", None) or ()) > 1 and getattr(item, "sampling_rate", None) is not None:
        facts.append(f"{float(item.sampling_rate):g} {item.sampling_rate.dimensionality.string}")
    return f"{title}: {', '.join(facts)}" if facts else title


def _lines(nodes: list[_Node], indent: str) -> Iterator[str]:
    for node in nodes:
        fork, stem = ("└─ ", "   ") if node is nodes[-1] else ("├─ ", "│  ")
        yield indent + fork + node.label
        yield from _lines(node.below, indent + stem)


def _html(node: _Node, depth: int) -> str:
    from html import escape  # its entity tables are too slow to load with the package

    if not node.below:
        return f"<div>{escape(node.label)}</div>"
    inner = "".join(_html(child, depth + 1) for child in node.below)
    return (
        f"<details{' open' if depth < 2 else ''}><summary>{escape(node.label)}</summary>"
        f'<div style="margin-left:1.5em">{inner}</div></details>'
    )
