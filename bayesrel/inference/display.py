"""A posterior as a table in a notebook."""

from html import escape
from itertools import islice

from bayesrel.inference.posterior import Posterior
from bayesrel.model.findings import figure

_MOST_ROWS = 40
_FIGURES = ("mean", "p05", "median", "p95", "point")


def html_table(posterior: Posterior) -> str:
    rows = ["".join(f"<th>{title}</th>" for title in ("quantity", *_FIGURES, "figures"))]
    for name in islice(posterior.values, _MOST_ROWS):
        summary = posterior.summary(name)
        cells = [
            name,
            *(figure(getattr(summary, key)) for key in _FIGURES),
            "exact" if summary.exact else "sampled",
        ]
        rows.append("".join(f"<td>{escape(cell)}</td>" for cell in cells))
    said = list(posterior.diagnostics.messages)
    if (more := len(posterior.values) - _MOST_ROWS) > 0:
        said.insert(0, f"{more:,} more quantities are not shown.")
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f"<table>{body}</table><p>{escape(' '.join(said))}</p>"
