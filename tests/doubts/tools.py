"""Verdicts as a study gives them, without NUTS or the challenge."""

import bayesrel as br
from bayesrel.assurance.doubts.scrutiny import Scrutiny
from bayesrel.inference.routes import sample_without_nuts
from bayesrel.inference.settings import Settings
from bayesrel.model.graph import Model


def verdict(blocks, quantity, below):
    claim = br.Claim(quantity, below)
    return Scrutiny(sample_without_nuts(Model(blocks), Settings(), [claim])).verdict(claim)


def names(found):
    return [doubt.name for doubt in found.doubts]
