"""Text and tables as HTML. All that a page says passes through here, and is escaped."""

from html import escape

import pandas as pd

STYLE = """
h1, h2, p, table, summary, a { font-family: system-ui, sans-serif; color: #222; }
h1 { font-size: 24px; margin: 8px 0; overflow-wrap: anywhere; }
h2 { font-size: 18px; margin: 16px 0 4px; }
p { font-size: 14px; line-height: 1.45; margin: 6px 0; max-width: 60em; overflow-wrap: anywhere; }
pre { font-size: 12px; background: #f6f6f6; padding: 10px; }
pre, .table { overflow-x: auto; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { padding: 3px 8px; text-align: right; white-space: nowrap; }
th { border-bottom: 1px solid #222; }
tbody tr:nth-child(even) { background: #f6f6f6; }
"""


def element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def block(part: str | pd.DataFrame) -> str:
    """A table, a paragraph, or, for text of several lines, a block that keeps its layout."""
    if isinstance(part, str):
        return element("pre" if "\n" in part else "p", part) if part else ""
    head = "".join(element("th", str(name)) for name in part.columns)
    rows = "".join(
        f"<tr>{''.join(element('td', str(value)) for value in row)}</tr>"
        for row in part.itertuples(index=False)
    )
    return f'<div class="table"><table><thead><tr>{head}</tr></thead>{rows}</table></div>'
