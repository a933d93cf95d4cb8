import pytest

from bayesrel.errors import InputError, LimitError
from bayesrel.formats.text import read_text
from bayesrel.formats.xml import read_xml
from bayesrel.limits import size_limits

TEXT = 'title = "Süd – 5 µs"\nx = 1\n'


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(saved, encoding, line_end):
    assert read_text(saved(TEXT.replace("\n", line_end).encode(encoding))) == TEXT


@pytest.mark.parametrize(("word", "encoding"), [("Насос", "cp1251"), ("水泵", "gbk"), ("ポンプ", "cp932")])
def test_another_code_page_is_asked_for_and_never_guessed(saved, word, encoding):
    path = saved(f"name\n{word}\n".encode(encoding))
    with pytest.raises(InputError, match=r"line 2 .*encoding"):
        read_text(path)
    assert read_text(path, encoding) == f"name\n{word}\n"


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        ("é\n".encode() + b"\xe9", None, "neither plain UTF-8"),
        (b"abc\0def", None, "not a text file"),
        (b"abc", "klingon", "encoding 'klingon'"),
        (b"abc", "hex", "encoding 'hex'"),
        (b"a\n\xff", "utf-8", "line 2 is not utf-8"),
    ],
)
def test_bad_text_is_refused(saved, data, encoding, message):
    with pytest.raises(InputError, match=message):
        read_text(saved(data), encoding)


@pytest.mark.parametrize(
    ("declared", "actual"),
    [
        ("UTF-8", "utf-8-sig"),
        ("UTF-16", "utf-16"),
        ("UTF-8", "utf-16"),
        ("UTF-16", "utf-8"),
        ("koi8-r", "koi8-r"),
    ],
)
def test_xml_in_any_encoding_keeps_its_text_and_lines(saved, declared, actual):
    text = (
        f'\r\n<?xml version="1.0" encoding="{declared}"?>\r\n<a><!-- <!ENTITY -->\r\n<b n="Насос &amp;"/></a>'
    )
    (child,) = read_xml(saved(text.encode(actual)))
    assert (child.get("n"), child.sourceline) == ("Насос &", 4)


@pytest.mark.parametrize(
    "text",
    [
        '<!DOCTYPE a [<!ENTITY x "y">]><a b="&x;"/>',
        '<!DOCTYPE a [<!ENTITY x SYSTEM "other.txt">]><a>&x;</a>',
        '<!DOCTYPE a [<!ATTLIST a c CDATA "<!--"><!ENTITY x "y">]><a b="&x;"/>',
        '<!DOCTYPE a SYSTEM "<!--" [<!ENTITY x "y">]><a b="&x;"/><!-- -->',
        '<!DOCTYPE a SYSTEM "other.dtd"><a b="&x;"/>',
        '<!DOCTYPE a SYSTEM "other.dtd"><a>&x;</a>',
        "<a>&x;</a>",
    ],
)
def test_entities_are_refused(saved, text):
    saved('<!ENTITY x "y">', "other.dtd")
    with pytest.raises(InputError, match=r"line 1: .*([Ee]ntit|well-formed)"):
        read_xml(saved(text))


def test_an_external_dtd_is_not_opened(saved):
    saved("not a DTD at all <<<", "other.dtd")
    assert read_xml(saved('<!DOCTYPE a SYSTEM "other.dtd"><a/>')).tag == "a"


def test_the_nesting_limit_is_adjustable(saved):
    path = saved("<a>" * 300 + "</a>" * 300)
    with pytest.raises(LimitError, match="nesting = 200"):
        read_xml(path)
    with size_limits(nesting=300):
        assert len(list(read_xml(path).iter())) == 300


def test_broken_xml_names_its_line(saved):
    with pytest.raises(InputError, match=r"file, line 3: .*mismatch"):
        read_xml(saved("<a>\n<b>\n</a>"))


def test_lines_past_65535_are_kept(saved):
    assert read_xml(saved("<a>" + "\n<b/>" * 70_000 + "\n</a>"))[-1].sourceline in (70_001, 70_002)
