"""The figures as bars, each measured against its own target."""

from xml.sax.saxutils import escape

_ROW, _LEFT, _TARGET, _WIDTH = 24, 310, 200, 800


def plot(figures):
    """An SVG in which every target lies on one line, so a bar that ends before it has met it."""
    height = _ROW * (len(figures) + 1) + 10
    shapes = [f'<rect width="{_WIDTH}" height="{height}" fill="white"/>']
    for row, figure in enumerate(figures, 1):
        wants_more = figure.comparison == "≥"
        share = figure.target / figure.value if wants_more else figure.value / figure.target
        length, y = round(_TARGET * min(max(share, 0.01), 1.6)), _ROW * row
        colour = "#2f7d6d" if figure.is_met else "#c2452d"
        result = escape(f"{figure.value:.3g} {figure.unit}")
        shapes += [
            f'<text x="{_LEFT - 10}" y="{y + 16}" text-anchor="end">{escape(figure.name)}</text>',
            f'<rect x="{_LEFT}" y="{y + 4}" width="{length}" height="16" fill="{colour}"/>',
            f'<text x="{_LEFT + max(length, _TARGET) + 10}" y="{y + 16}">{result}</text>',
        ]
    x = _LEFT + _TARGET
    shapes += [
        f'<line x1="{x}" y1="{_ROW}" x2="{x}" y2="{height - 6}" stroke="black"/>',
        f'<text x="{x}" y="16" text-anchor="middle">target (shorter is better)</text>',
    ]
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height}" '
    return "\n".join([opening + 'font-family="sans-serif" font-size="13">', *shapes, "</svg>\n"])
