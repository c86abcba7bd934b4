import pytest

from bidflow.models.errors import InputError
from bidflow.tasks.config.portfolio_file import MAX_PORTFOLIO_BYTES, load_portfolio, validate_portfolio

CLEAN = """\
name = "Peñaflor"  # 5 € a day

[imbalance]
netted = false
assumed_spread = { share_of_price = 0.15, minimum_eur_mwh = 5 }

[[assets]]
name = "farm"
kind = "wind"
capacity_mw = 17.5
output = { actual = "farm_mw" }
"""
SAVED_AS = {
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ñ", "n\u0303").encode(),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "letter case": CLEAN.replace("[[assets]]", "[[Assets]]").replace('kind = "wind"', 'KIND = "Wind"').encode(),
    "Python's False": CLEAN.replace("false", "False").encode(),
    "curly quotes": CLEAN.replace('"farm"', "\u201cfarm\u201d").encode(),
    "no-break spaces": CLEAN.replace(" = ", "\u00a0=\u00a0").encode(),
    "decimal commas": CLEAN.replace("17.5", "17,5").replace("0.15", "0,15").encode(),
    "quoted number": CLEAN.replace("17.5", '"17.5"').encode(),
    "code fence": f"```toml\n{CLEAN}```\n".encode(),
}


def load(tmp_path, content):
    (tmp_path / "p.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_portfolio(tmp_path / "p.toml")


def faults(tmp_path, content):
    with pytest.raises(InputError) as caught:
        load(tmp_path, content)
    assert str(tmp_path / "p.toml") in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_portfolio_saved_another_way_reads_like_the_clean_one(tmp_path, way):
    portfolio = load(tmp_path, SAVED_AS[way])
    assert portfolio == load(tmp_path, CLEAN)
    assert (portfolio.name, portfolio.assets[0].capacity_mw) == ("Peñaflor", 17.5)


def test_every_fault_is_in_one_message_with_its_line_and_place(tmp_path):
    text = """\
name = "../up"
[risk]
cvar_wieght = 0.5
tail_share = true
[[assets]]
name = "G1"
kind = "wind"
capacity_mw = -3
cut_in_ms = 20
site = "x"
[[assets]]
name = "G1"
kind = "pvv"
capacity = 3
output = { actual = "pv_mw", scale = "half" }
[[assets]]
name = "far"
kind = "pv"
capacity_mw = 1
site = "nowhere"
"""
    assert [line.strip() for line in faults(tmp_path, text).splitlines()[1:]] == [
        "two assets are named 'G1'",
        "asset 'far' is at site 'nowhere', which is not in [[sites]]",
        "line 1: name: '../up' cannot be a name: use letters, digits, spaces, _ . and -, with a letter or digit at "
        "each end",
        "line 3: risk.cvar_wieght: unknown key; did you mean 'cvar_weight'?",
        "line 4: risk.tail_share: must be a number, not true",
        'line 5: assets[1] "G1": cut_in_ms, rated_ms and cut_out_ms must rise in that order',
        'line 8: assets[1] "G1".capacity_mw: must be above 0, not -3',
        "line 13: assets[2] \"G1\".kind: unknown kind 'pvv'; did you mean 'pv'?",
        "line 14: assets[2] \"G1\".capacity: unknown key; did you mean 'capacity_mw'?",
        "line 15: assets[2] \"G1\".output.scale: must be a number, written like 12.5, not 'half'",
    ]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("17.5", "1,750", "line 10: .* the comma could mark decimals or thousands"),
        ("17.5", "17.5 MW", "line 10: .* write the number alone"),
        ("17.5", "nan", "must be a finite number"),
        ('"wind"', "wind", "line 9: .* text needs quotes"),
        ('kind = "wind"', "", "kind: is missing; the valid ones are .*wind"),
        ("netted = false", "netted = false\nNETTED = true", "netted: is given twice"),
        ("[[assets]]", "[assets]", "assets: must be a list"),
        ("[imbalance]", "format_version = 2\n[imbalance]", "version 2 is newer"),
        ("[imbalance]", "[sources.esios]\nurl = 'http://example.org'\n[imbalance]", "must use https"),
        ("[imbalance]", "[[sources.files]]\npath = 'a'\ntimezone = 'Madrid'\n[imbalance]", "not a time zone"),
        ("[imbalance]", "x = " + "[" * 5000 + "\n[imbalance]", "nested too deeply"),
    ],
)
def test_a_fault_names_its_cause(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, CLEAN.replace(old, new))


def test_several_slips_of_syntax_are_reported_together(tmp_path):
    assert "has 2 faults" in faults(tmp_path, CLEAN.replace('"wind"', "wind").replace("17.5", "17.5 MW"))


def test_any_value_anywhere_is_accepted_or_refused_in_words():
    def changed(data, value):
        """Copies of the data, each with one part replaced."""
        for key, part in data.items() if isinstance(data, dict) else enumerate(data):
            for replacement in (value, *(changed(part, value) if isinstance(part, dict | list) else ())):
                copy = data.copy()
                copy[key] = replacement
                yield copy

    farm = {
        "name": "a",
        "kind": "wind",
        "capacity_mw": 1,
        "site": "s",
        "outages": [{"start": "2026-01-01", "end": "2026-01-02"}],
    }
    base = {"name": "p", "assets": [farm], "sites": [{"name": "s", "latitude": 1, "longitude": 1}]}
    base |= {"emissions": {"price_eur_kg": {"co2": 1}}, "sources": {"files": [{"path": "a", "series": "x"}]}}
    messages = []
    for value in (True, "", -1, 1e300, [], [[1]], {}, {"kind": {}}, None):
        for data in changed(base, value):
            try:
                validate_portfolio(data)
            except InputError as error:
                messages.append(str(error))
    assert len(messages) > 150
    assert not [message for message in messages if "has 0 faults" in message or "Input " in message]


def test_files_that_are_no_portfolio_are_named(tmp_path):
    assert "limit of 2 MB" in faults(tmp_path, b"#" * (MAX_PORTFOLIO_BYTES + 1))
    assert "not a text file" in faults(tmp_path, b"PK\x03\x04\x00\x00\xff\xfe" + bytes(range(256)))
    for path, cause in ((tmp_path, "is a folder"), (tmp_path / "none.toml", "no such file")):
        with pytest.raises(InputError, match=cause):
            load_portfolio(path)


def test_a_dumped_portfolio_validates_to_itself(tmp_path):
    portfolio = load(tmp_path, CLEAN)
    assert validate_portfolio(portfolio.model_dump()) == portfolio
    assert validate_portfolio(portfolio.model_dump(mode="json", exclude_unset=True)) == portfolio
