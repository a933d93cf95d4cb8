import mpmath
import numpy as np
import pytest

from bayesrel.errors import BayesrelError
from bayesrel.inference.sampling import fit
from bayesrel.methods.nets.link import Link
from bayesrel.model.evidence import Exposure
from bayesrel.model.parameters import Rate

FADING = {
    "slot": 0.01,
    "capacity": 6,
    "service": [0, 1, 3],
    "channel": [[0.7, 0.3, 0], [0.1, 0.7, 0.2], [0, 0.25, 0.75]],
    "unit": "second",
}


def figures(link):
    posterior = fit(link, method="exact", draws=4)
    return [posterior.summary(link[part]).mean for part in ("", "throughput", "delay", "queue")]


def test_against_a_simulation_that_follows_each_packet():
    rng, slots = np.random.default_rng(1), 400_000
    thresholds = np.cumsum(FADING["channel"], axis=1).tolist()
    waiting, state, record = [], 0, []
    for now, (new, chance) in enumerate(
        zip(rng.poisson(1.2, slots).tolist(), rng.random(slots).tolist(), strict=True)
    ):
        length, sent = len(waiting), waiting[: FADING["service"][state]]
        waiting = waiting[len(sent) :] + [now] * new
        record.append((max(0, len(waiting) - 6), new, len(sent), now * len(sent) - sum(sent), length))
        del waiting[6:]
        state = (chance > thresholds[state][0]) + (chance > thresholds[state][1])
    lost, arrived, sent, waited, queue = np.reshape(record, (40, -1, 5)).mean(axis=1).T
    batches = np.array([lost / arrived, sent / 0.01, 0.01 * waited / sent, queue])
    error = batches.std(axis=1, ddof=1) / np.sqrt(40)
    assert np.all(error < 0.01 * batches.mean(axis=1))
    assert np.all(abs(figures(Link("radio", arrivals=120, **FADING)) - batches.mean(axis=1)) < 4 * error)


@pytest.mark.parametrize("load", [1e-9, 0.5, 3.9, 4.1, 60, 1e5])
def test_a_queue_emptied_every_slot_loses_the_poisson_excess(load):
    with mpmath.workdps(120):
        a = mpmath.mpf(load)
        sent = 4 - sum((4 - k) * mpmath.exp(-a) * a**k / mpmath.factorial(k) for k in range(4))
        expected = [float(1 - sent / a), float(sent), 1, float(sent)]
    found = figures(Link("wire", arrivals=load, slot=1, capacity=4, service=[4]))
    assert found == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_long_queue_has_the_mean_of_the_slotted_md1():
    queue = figures(Link("wire", arrivals=0.5, slot=1, capacity=120, service=[1]))[3]
    assert queue == pytest.approx(0.5 * (2 - 0.5) / (2 * (1 - 0.5)), rel=1e-12)


def test_uncertain_arrivals_in_another_unit_give_an_exact_bound():
    traffic = Rate("traffic", evidence=Exposure(7200, 1), unit="minute")
    posterior = fit(Link("radio", arrivals=traffic, **FADING), method="exact", draws=100)
    at_bound = figures(Link("radio", arrivals=posterior.upper_bound(traffic) / 60, **FADING))[0]
    assert posterior.summary("radio").exact
    assert posterior.upper_bound("radio") == pytest.approx(at_bound, rel=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"service": [0, 0, 0]}, "send nothing"),
        ({"service": [1, 2]}, "a row and a column"),
        ({"channel": np.eye(3)}, "no single steady state"),
        ({"channel": np.full((3, 3), 0.3)}, "row 1 of `channel` sums to 0.9"),
        ({"capacity": 10**9}, "smaller capacity"),
        ({"slot": 0}, "slot is 0"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(BayesrelError, match=message):
        Link("radio", arrivals=1, **FADING | change)
