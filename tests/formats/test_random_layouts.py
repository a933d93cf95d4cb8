"""Known evidence in many layouts, with invented words: each is read rightly, or asked about."""

import random
from collections import Counter
from datetime import date, timedelta
from itertools import accumulate

import pytest

import bayesrel as br
from bayesrel.formats.files import reading_with
from tests.formats.offers import outcome


class Draft:
    """A table by columns. Each header is a known one or, as often as `oddness` says, an invented word."""

    def __init__(self, seed):
        self.rng, self.columns, self.below = random.Random(seed), {}, []
        self.oddness, self.size = self.rng.choice([0, 0.3, 1]), self.rng.randint(5, 12)

    def word(self):
        return "".join(self.rng.choice("bgvzq") + self.rng.choice("aiou") for _ in range(4)).title()

    def maybe(self, chance=0.3):
        return self.rng.random() < chance

    def numbers(self, low, high):
        return [self.rng.randint(low, high) for _ in range(self.size)]

    def add(self, headers, cells, unit=""):
        header = self.word() if self.maybe(self.oddness) else self.rng.choice(headers.split("|"))
        self.columns[f"{header} ({unit})" if unit else header] = list(cells)

    def add_harmless(self, may_reverse=True):
        if has_dates := self.maybe(0.5):
            self.add("Date|Tested on", (date(2025, 1, 1) + timedelta(days=30 * i) for i in range(self.size)))
        if self.maybe():
            self.add("No.|Row", range(1, self.size + 1))
        if self.maybe():
            self.add("Temperature|Pressure", (x + 0.5 for x in self.numbers(10, 30)))
        if self.maybe():
            self.add("Tester|Comment", (f"tester {x}" for x in self.numbers(1, 3)))
        if self.maybe(0.2) and (has_dates or may_reverse):
            self.columns = {header: cells[::-1] for header, cells in self.columns.items()}

    def add_total(self, *figures):
        label = self.word() if self.maybe(self.oddness) else self.rng.choice(["Total", "Sum", "All"])
        self.columns["Phase"] = [f"phase {i}" for i in range(self.size)]
        sums = {
            header: sum(cells)
            for header, cells in self.columns.items()
            if sorted(cells) in map(sorted, figures)
        }
        self.below.append({"Phase": label, **sums})

    def text(self):
        headers = self.rng.sample(list(self.columns), len(self.columns))
        rows = [
            *zip(*(self.columns[h] for h in headers), strict=True),
            *([r.get(h, "") for h in headers] for r in self.below),
        ]
        return "\n".join(",".join(map(str, row)) for row in [headers, *rows])


def demands(draft):
    failures, sizes, trap = draft.numbers(0, 3), draft.numbers(50, 900), draft.rng.randrange(7)
    shown = list(accumulate(sizes)) if trap == 0 else sizes
    draft.add(
        "Failures|Failed|Ausfälle", accumulate(failures) if trap == 0 and draft.maybe(0.5) else failures
    )
    if trap == 1:
        draft.add("Blocked|Not run|Skipped", unrun := draft.numbers(1, 40))
        shown = [a + b for a, b in zip(sizes, unrun, strict=True)]
    if trap == 2:
        draft.add("Tests|Planned", [1000] * draft.size)
    if trap == 3:
        draft.add("Passed|OK", (n - k for n, k in zip(sizes, failures, strict=True)))
    else:
        draft.add("Executed|Tests run" if trap == 2 else "Demands|Tests|Trials", shown)
    draft.add_harmless()
    if trap == 4:
        draft.add_total(failures, sizes)
    return "probability", {"failures": sum(failures), "demands": sum(sizes)}


def times(draft):
    failures, sizes, trap = draft.numbers(0, 2), draft.numbers(50, 700), draft.rng.randrange(7)
    unit, hours = draft.rng.choice([("h", 1), ("min", 1 / 60), ("days", 24), ("1000 h", 1000)])
    shown, counts = sizes, draft.numbers(1, 9) if trap == 1 else [1] * draft.size
    draft.add("Failures|Events", failures)
    if trap == 0:
        shown = accumulate(sizes)
    if trap == 1:
        draft.add("Units|Quantity", counts)
    if trap == 2:
        draft.add("Year", range(2011, 2011 + draft.size))
    if trap == 3:
        draft.add("Unit|Time unit", [unit] * draft.size)
    if trap == 5:
        draft.add("System|Pump", systems := ["AB"[i % 2] * 3 for i in range(draft.size)])
        shown = [sum(sizes[j] for j in range(i + 1) if systems[j] == systems[i]) for i in range(draft.size)]
    draft.add("Exposure|Time|Operating time", shown, "" if trap == 3 else unit)
    draft.add_harmless()
    if trap == 4:
        draft.add_total(failures, sizes)
    return "rate", {
        "failures": sum(failures),
        "hours": hours * sum(x * n for x, n in zip(sizes, counts, strict=True)),
    }


def log(draft):
    failed, trap = [True, False, *(draft.maybe() for _ in range(draft.size - 2))], draft.rng.randrange(6)
    fail, ok = (draft.word(), draft.word()) if draft.maybe(draft.oddness / 2) else ("Fail", "Pass")
    results, counts = [fail if x else ok for x in failed], [1] * draft.size
    if trap == 0:
        draft.add("Qty|Count", counts := draft.numbers(2, 30))
    if trap == 1:
        results[1], counts[1] = draft.word() if draft.maybe(draft.oddness) else "Blocked", 0
    if trap == 2 and fail == "Fail":
        draft.add("As left|Final", [ok] * draft.size)
    if trap == 3:
        draft.add("Executed|Run?", ["yes", "no", *["yes"] * (draft.size - 2)])
        counts[1] = 0
    draft.add("Result|Outcome|Status", results)
    if trap != 0:
        draft.add("Test ID|Test case", (f"TC-{i}" for i in range(draft.size)))
    draft.add_harmless()
    return "probability", {
        "failures": sum(x * n for x, n in zip(failed, counts, strict=True)),
        "demands": sum(counts),
    }


def lives(draft):
    failed, hours = (
        [True, False, False, *(draft.maybe() for _ in range(draft.size - 3))],
        draft.numbers(10, 5000),
    )
    fail, ok = draft.rng.choice([("F", "S"), ("failed", "suspended"), (1, 0), (draft.word(), draft.word())])
    counts = draft.numbers(2, 9) if draft.maybe() else None
    draft.add("Status|State", (fail if x else ok for x in failed))
    draft.add("Life|Time", hours, "h")
    if counts:
        draft.add("Qty|Number of units", counts)
    counts = counts or [1] * draft.size
    return "rate", {
        key: sum(x * n for x, n in zip(own, counts, strict=True))
        for key, own in (("failures", failed), ("hours", hours))
    }


def history(draft):
    steps, counts, trap = draft.numbers(5, 90), [9, *draft.numbers(1, 8)[1:]], draft.rng.randrange(5)
    if trap < 2:
        draft.add("Week|Test week", range(1, draft.size + 1))
        draft.add("Failures|Bugs found", accumulate(counts) if trap else counts)
        return "history", {"failures": sum(counts)}
    if trap == 2:
        draft.add("Interval|Time between failures", steps, "h")
    else:
        draft.add("Time|Failure time", accumulate(steps), "h")
    if trap == 4:
        fail, end = draft.rng.choice([("F", "E"), (1, 0), (draft.word(), draft.word())])
        draft.add("Event|Type", [*[fail] * (draft.size - 1), end])
    draft.add_harmless(may_reverse=False)
    return "history", {"failures": draft.size - (trap == 4), "hours": sum(steps)}


def result_of(layout, seed):
    draft = Draft(f"{layout.__name__} {seed}")
    use, right = layout(draft)
    text = draft.text()
    with reading_with(lambda _: text.encode()):
        return outcome(br.TableSource("t.csv"), use, right), text


@pytest.mark.parametrize("layout", [demands, times, log, lives, history])
def test_no_layout_is_misread(layout):
    results = [result_of(layout, seed) for seed in range(60)]
    assert [text for found, text in results if found == "misread"] == []
    counted = Counter(found for found, _ in results)
    assert counted["right"] > 12
    assert counted["refused"] < 6
