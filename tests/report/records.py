"""Results and graphs to report on, and a reader for the pages made of them."""

from dataclasses import dataclass, replace

import lxml.html

from bayesrel.inference.sampling import fit
from bayesrel.inference.settings import Settings
from bayesrel.inference.verdicts import judge
from bayesrel.model.derived import Derived
from bayesrel.model.findings import Edge, Graph, Node
from bayesrel.report.html import render
from bayesrel.report.record import FORMAT, Assumption, BlockUsed, InputFile, PriorUsed, Provenance, Record


@dataclass(frozen=True, eq=False)
class Mean(Derived):
    terms: tuple

    def __post_init__(self):
        self._set(terms=tuple(block[""] for block in self.terms))

    def compute(self, values, xp):
        return {"": sum(values.of(term) for term in self.terms) / len(self.terms)}


def assessed(blocks, claims=(), draws=2000, **changes):
    """A record and its posterior, without the challenges that a study adds."""
    posterior = fit(blocks, method="exact", draws=draws)
    blocks = posterior.model.blocks.values()
    record = Record(
        format=FORMAT,
        title="A study",
        description="",
        claims=[judge(claim, posterior) for claim in claims],
        quantities={name: posterior.summary(name) for name in posterior.values},
        diagnostics=posterior.diagnostics,
        warnings=[],
        priors=[PriorUsed(b.name_of(k), str(p), p.source) for b in blocks for k, p in b.priors.items()],
        assumptions=[Assumption(b.name, text) for b in blocks for text in b.assumptions()],
        blocks=[
            BlockUsed(
                b.name,
                type(b).__name__,
                [parent.name for parent in b.parents],
                [str(batch) for batches in b.counts.values() for batch in batches],
            )
            for b in blocks
        ],
        sections=[section for b in blocks if (section := b.explain(posterior))],
        challenges=[],
        provenance=Provenance(
            "study.toml",
            [InputFile("study.toml", "5e" * 32)],
            Settings("exact", draws),
            draws,
            {"numpy": "2.3"},
            {},
        ),
    )
    return replace(record, **changes), posterior


def page_of(blocks, claims=(), **changes):
    return lxml.html.fromstring(render(*assessed(blocks, claims, **changes)))


def text_of(element):
    return " ".join(" ".join(element.itertext()).split())


def graph_of(pairs, direction="down", shape="box"):
    names = dict.fromkeys(name for pair in pairs for name in pair[:2])
    return Graph("A graph", [Node(n, n, shape) for n in names], [Edge(*pair) for pair in pairs], direction)
