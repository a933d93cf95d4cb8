import pytest

from bayesrel.errors import InputError
from bayesrel.parsing import QUOTED_NAME, Brackets, Token, Tokeniser, excerpt


def test_no_character_but_a_space_is_lost():
    tokens = list(Tokeniser(word="[a-z]+", quoted=QUOTED_NAME)(" ab 'c d'$"))
    assert tokens == [Token("word", "ab", 1), Token("quoted", "'c d'", 4), Token("other", "$", 9)]
    assert [token.name for token in tokens] == ["ab", "c d", "$"]


def test_brackets_must_be_closed():
    brackets = Brackets("outside")
    brackets.open("inside")
    with pytest.raises(InputError, match="left open"):
        brackets.finish()
    assert (brackets.close(), brackets.finish()) == ("inside", "outside")


def test_an_excerpt_is_no_longer_than_asked():
    assert (excerpt("abcdef", 6), excerpt("abcdefg", 6)) == ("'abcdef'", "'abc...'")
