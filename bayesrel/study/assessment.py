"""Run a study: sample it, judge its claims, challenge them, and gather all into one record."""

import hashlib
import platform
from importlib import metadata

from bayesrel.assurance.allocation import allocate_tests
from bayesrel.assurance.challenge import challenge
from bayesrel.assurance.plans import with_remedy
from bayesrel.errors import at
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.sampling import Settings, sample
from bayesrel.inference.verdicts import judge
from bayesrel.model.findings import Section
from bayesrel.model.graph import Model
from bayesrel.report.record import FORMAT, Assumption, BlockUsed, InputFile, PriorUsed, Provenance, Record
from bayesrel.study.result import Result
from bayesrel.study.study import Study
from bayesrel.study.variants import compare

_LIBRARIES = ("bayesrel", "pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "xarray", "pgmpy")
_UNCHALLENGED = Section(
    "No challenge", warnings=["The priors and the fit were not challenged: the study turns that off."]
)


def assess(study: Study, settings: Settings, progress: bool) -> Result:
    model = study.model
    posterior = sample(model, settings, study.claims, progress)
    sections = []
    for block in model.blocks.values():
        with at(f"block {block.name!r}"):
            sections += [section] if (section := block.explain(posterior)) else []
    if study.variants:
        sections.append(compare(posterior, settings, list(study.variants.values()), study.claims))
    challenges = challenge(posterior, study.claims) if settings.challenge else [_UNCHALLENGED]
    challenges += _test_plans(study, posterior)
    warnings = [] if posterior.diagnostics.ok else list(posterior.diagnostics.messages)
    quantities = {name: posterior.summary(name) for name in model.quantities}
    if heavy := [name for name, summary in quantities.items() if summary.heavy_tail]:
        warnings.append(
            f"A few extreme draws carry the mean of {', '.join(heavy[:5])}{' and more' * (len(heavy) > 5)}, so it may "
            "be too low by more than its Monte Carlo error. Percentiles and verdicts are not affected."
        )
    warnings += [warning for section in (*sections, *challenges) for warning in section.warnings]
    inputs = study.source.inputs if study.source else {}
    record = Record(
        format=FORMAT,
        title=study.title,
        description=study.description,
        claims=[with_remedy(judge(claim, posterior), posterior) for claim in study.claims],
        quantities=quantities,
        diagnostics=posterior.diagnostics,
        warnings=warnings,
        priors=priors_of(model),
        assumptions=assumptions_of(study),
        blocks=blocks_of(model),
        sections=sections,
        challenges=challenges,
        provenance=Provenance(
            study=next(iter(inputs), None),
            inputs=[InputFile(path, hashlib.sha256(content).hexdigest()) for path, content in inputs.items()],
            settings=settings,
            draws_taken=posterior.size,
            versions={
                "python": platform.python_version(),
                **{name: metadata.version(name) for name in _LIBRARIES},
            },
            limits=dict(study.limits),
        ),
    )
    return Result(record, inputs, lambda: posterior)


def _test_plans(study: Study, posterior: Posterior) -> list[Section]:
    return [
        allocate_tests(posterior, claim).section(f"claim{i}.allocation")
        for i, claim in enumerate(study.claims, 1)
        if claim.costs
    ]


def priors_of(model: Model) -> list[PriorUsed]:
    return [
        PriorUsed(block.name_of(part), str(prior), prior.source)
        for block in model.blocks.values()
        for part, prior in block.priors.items()
    ]


def assumptions_of(study: Study) -> list[Assumption]:
    general = ["Priors are independent of each other; blocks that name the same quantity share its value."]
    return [
        *(Assumption("", text) for text in (*general, *study.notes)),
        *(
            Assumption(name, text)
            for name, block in study.model.blocks.items()
            for text in block.assumptions()
        ),
    ]


def blocks_of(model: Model) -> list[BlockUsed]:
    return [
        BlockUsed(
            name, type(block).__name__.lstrip("_"), [p.name for p in block.parents], block.describe_evidence()
        )
        for name, block in model.blocks.items()
    ]
