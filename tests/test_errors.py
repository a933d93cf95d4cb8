import pytest

from bayesrel.errors import first_few, quoted_few


@pytest.mark.parametrize(
    ("items", "said"),
    [
        ([], ""),
        (["a", "b"], "a, b"),
        (["a", "b", "c"], "a, b and 1 more"),
        (range(1502), "0, 1 and 1,500 more"),
    ],
)
def test_the_first_few_are_named_and_the_rest_counted(items, said):
    assert first_few(items, 2) == said


def test_names_are_quoted():
    assert quoted_few(list("abcdefg")) == "'a', 'b', 'c', 'd', 'e' and 2 more"
