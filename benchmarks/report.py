"""Measured rows as Markdown tables."""


def format_seconds(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= size:
            return f"{format_number(seconds / size)} {unit}"
    return f"{format_number(seconds / 1e-6)} µs"


def format_number(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _race_line(row):
    cells = []
    for name, peer in row["peers"].items():
        ratio = peer["seconds"] / row["ours"]
        cell = f"{name} {format_seconds(peer['seconds'])}: **{format_number(ratio)} ×**"
        if peer["target"]:
            cell += f" (target {peer['target']:,}{', short' if ratio < peer['target'] else ''})"
        cells.append(cell)
    return f"| {row['title']} | {format_seconds(row['ours'])} | {'; '.join(cells)} | {_limit_cell(row)} |"


def _limit_cell(row):
    if not row["limit"]:
        return ""
    ratio, within = row["ours"] / row["limit"], row["within"]
    target = f", target {within}{', short' if ratio > within else ''}" if within else ""
    return f"{format_seconds(row['limit'])} (ours {ratio:.2f} ×{target})"


def _growth_line(row):
    growth = row["growth"]
    spread = f"{growth['spread']:.1f}" if growth["spread"] else ""
    return f"| {row['title']} | {growth['time']:.1f} | {spread} | {growth['memory']:.1f} | {growth['allowed']} |"


def format_rows(rows):
    lines = []
    if races := [_race_line(row) for row in rows if "peers" in row]:
        lines += ["| Workload | neofast | Peer, and its time over ours | Limit |", "|---|---|---|---|", *races, ""]
    if figures := [row for row in rows if "text" in row]:
        lines += ["| Measure | Result |", "|---|---|"]
        lines += [f"| {row['title']} | {row['text']}{'' if row['met'] else ' (short)'} |" for row in figures]
        lines.append("")
    if growths := [_growth_line(row) for row in rows if "growth" in row]:
        head = "| Workload | × the time | Against ten small inputs | × the memory | Target |"
        lines += [head, "|---|---|---|---|---|", *growths, ""]
    return "\n".join(lines)


def format_table(rows):
    groups = sorted({row["group"] for row in rows}, key=lambda group: (group != "Readers", group))
    return "\n".join(f"## {group}\n\n{format_rows([row for row in rows if row['group'] == group])}" for group in groups)
