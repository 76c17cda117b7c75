"""Prints figures as Markdown, and draws the chart."""

from collections.abc import Iterable, Sequence
from html import escape

from .load import Result

MIB = 1 << 20


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [header, ["---"] + ["--:"] * (len(header) - 1), *rows]
    print(f"\n### {title}\n")
    print("\n".join(f"| {' | '.join(cells)} |" for cells in lines), flush=True)


def rates(title: str, results: Sequence[Result]) -> None:
    """Each ratio is to the first result."""
    header = ["Server", "Requests/s", "Spread", "Ratio", "p99, ms", "Memory, MiB"]
    rows = (
        [
            result.name,
            f"{result.rate:,.0f}",
            f"±{result.spread:.0%}",
            f"{result.ratio_to(results[0]):.2f}",
            f"{result.p99:.1f}",
            f"{result.memory / MIB:.0f}",
        ]
        for result in results
    )
    table(title, header, rows)


def chart(title: str, results: Sequence[Result]) -> str:
    ranked = sorted(results, key=lambda result: -result.rate)
    left, longest, step = 250, 400, 28
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="730" height="{len(ranked) * step + 56}"'
        ' font-family="system-ui, sans-serif" font-size="14" fill="#24292f" role="img">',
        '<rect width="100%" height="100%" rx="8" fill="#fff"/>',
        f'<text x="16" y="26" font-weight="600">{escape(title)}</text>',
    ]
    for row, result in enumerate(ranked):
        top, width = 44 + row * step, round(result.rate / ranked[0].rate * longest)
        colour = "#d9822b" if result.name.startswith("Lanthorn") else "#8c959f"
        parts += [
            f'<text x="{left - 10}" y="{top + 15}" text-anchor="end">{escape(result.name)}</text>',
            f'<rect x="{left}" y="{top}" width="{width}" height="20" rx="3" fill="{colour}"/>',
            f'<text x="{left + width + 8}" y="{top + 15}">{result.rate:,.0f}</text>',
        ]
    return "\n".join([*parts, "</svg>\n"])
