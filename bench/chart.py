"""Draws the lines that race.py prints: chart.py < results > docs/performance.svg."""

import json
import math
import sys

COLORS = {"tenon": "#1f77b4", "floor": "#8c8c8c", "pants": "#e08a1e"}
LEFT, DECADE, BAR = 110, 105, 14


def position(seconds: float) -> float:
    return LEFT + DECADE * math.log10(max(seconds, 0.001) * 1000)


def main() -> None:
    shapes, top = [], 30
    for row in map(json.loads, sys.stdin):
        shapes.append(f'<text x="8" y="{top + 11}">{row["job"]}</text>')
        for tool in filter(row["seconds"].__contains__, COLORS):
            seconds = row["seconds"][tool]
            size = f'width="{position(seconds) - LEFT:.0f}" height="{BAR - 2}"'
            shapes.append(f'<rect x="{LEFT}" y="{top}" {size} fill="{COLORS[tool]}"/>')
            place = f'x="{position(seconds) + 5:.0f}" y="{top + 11}"'
            shapes.append(f"<text {place}>{tool} {seconds:.3g} s</text>")
            top += BAR
        top += 10
    font = 'font-family="sans-serif" font-size="12"'
    print(f'<svg xmlns="http://www.w3.org/2000/svg" width="720" height="{top}" {font}>')
    print('<rect width="100%" height="100%" fill="white"/>')
    print(f'<text x="{LEFT}" y="18">Logarithmic, from 1 ms. Shorter is better.</text>')
    print(*shapes, "</svg>", sep="\n")


if __name__ == "__main__":
    main()
