import pytest

import evoactors as ea

SPECIMEN = """<specimen>
  <parameter type="real"><min>-2.5</min><max>7.5</max></parameter>
  <parameter type="int"><min>1</min><max>9</max></parameter>
  <parameter type="discrete"><value>true</value><value>4</value><value> tölgy </value></parameter>
</specimen>"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "space").write_bytes(text.encode(encoding))
        return ea.read_space(tmp_path / "space")

    return read


def test_toml_of_version_1(root):
    assert ea.read_space(root / "tests/formats/space-1.toml") == ea.Space(
        {
            "rate": ea.Real(1e-5, 1, log=True),
            "teeth": ea.Integer(12, 60),
            "alloy": ea.Choice(["steel", "brass"]),
            "route": ea.Permutation(4),
        }
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SPECIMEN, "utf-8"),
        ('\n<?xml version="1.0" encoding="UTF-16"?>\n<!DOCTYPE specimen>' + SPECIMEN, "utf-16"),
        ('<?xml version="1.0" encoding="iso-8859-2"?>' + SPECIMEN, "iso-8859-2"),
        (SPECIMEN.replace("2.5", "2,5").replace("true", "TRUE").replace("min>", "Min>"), "utf-8-sig"),
        (SPECIMEN.replace("<specimen>", '<specimen xmlns="urn:example"><!-- oak -->'), "utf-8"),
        (SPECIMEN.replace(" tölgy ", "\n\xa0to\u0308lgy"), "utf-8"),
    ],
)
def test_specimen(read, text, encoding):
    space = read(text, encoding)
    assert space.names == ("x0", "x1", "x2")
    assert space.variables == (ea.Real(-2.5, 7.5), ea.Integer(1, 9), ea.Choice([True, 4, "tölgy"]))
    assert [type(value) for value in space.variables[2].values] == [bool, int, str]


def test_a_step_in_a_specimen_is_not_dropped_silently(read):
    with pytest.warns(UserWarning, match="line 2: the step is ignored"):
        space = read(SPECIMEN.replace('"real"', '"real" step="0.5"'))
    assert space.variables[0] == ea.Real(-2.5, 7.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("[variables]", "no variables"),
        ("version = 2", "format version 2"),
        ('[variables]\na = {type = "rael"}', "variable 'a'.*did you mean 'real'"),
        ('[variables]\na = {type = "real", low = 0, hihg = 1}', "did you mean 'high'"),
        ('[variables]\na = {type = "permutation"}', "needs n"),
        ('[variables]\na = {type = "real", low = 0, high = "1,000"}', "or 1000: write it without separators"),
        ('[variables]\na = {type = "real", low = 2, high = 1}', "low must not exceed high"),
        ('[variables]\na = {type = "permutation", n = 1000000000}', "limit of 100,000"),
        ('[variables]\na = {type = "permutation", n = 3}\n[b]\ntype = "real"', "'b'.*outside"),
        ('<!DOCTYPE s [<!ENTITY a "4">]>' + SPECIMEN.replace(">4<", ">&a;<"), "not expanded"),
        ('<!DOCTYPE s SYSTEM "s.dtd">' + SPECIMEN.replace(">4<", ">&a;<"), "line 4.*not expanded"),
        (SPECIMEN.replace("<min>1</min>", "<step>1</step>"), "line 3: expected <min>.*got <step>"),
        (SPECIMEN.replace("<min>1</min>", ""), "line 3.*needs <min>"),
        (SPECIMEN.replace("7.5", "7,500"), "line 2, <max>: '7,500' could mean.*without separators"),
        (SPECIMEN.replace(">4<", ">4,000<"), "line 4, <value>: '4,000' could mean.*without separators"),
        (SPECIMEN[:-3], "line 5: not valid XML"),
    ],
)
def test_mistakes_are_named(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
