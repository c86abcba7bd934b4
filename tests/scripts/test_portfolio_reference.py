import re
from typing import get_args

from pydantic import BaseModel

from bidflow.models.portfolio.schema import Portfolio
from support.scripts import load_script

script = load_script("portfolio_reference")
reference = script.Reference(Portfolio.model_json_schema())
PAGE = reference.page()


def keys_under(annotation):
    """Found from the classes, where the script reads their JSON schema."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield field.alias or name
            yield from keys_under(field.annotation)
    for argument in get_args(annotation):
        yield from keys_under(argument)


def test_the_page_is_current():
    assert script.PAGE.read_text(encoding="utf-8") == PAGE, "run python scripts/portfolio_reference.py"


def test_every_key_has_a_row():
    assert set(re.findall(r"^\| `(\w+)` \|", PAGE, re.MULTILINE)) == set(keys_under(Portfolio))


def test_every_key_is_explained():
    tables = [(heading, table.get("properties", {})) for heading, _, table in reference.tables]
    assert [(heading, key) for heading, keys in tables for key in keys if not reference.meaning(keys[key])] == []


def test_a_row_gives_type_limits_and_default():
    assert "| `retry_minutes` | number, 0.01 to 60 | `3` | The wait between" in PAGE
    assert '| `bid_time` | time of day | `"11:05"` |' in PAGE
    assert "| `capacity_mw` | number, above 0, at most 100,000 | required |" in PAGE


def test_every_link_leads_to_a_heading():
    headings = re.findall(r"^## (.*)", PAGE, re.MULTILINE)
    anchors = [
        "".join(c for c in heading.lower().replace(" ", "-") if c.isalnum() or c in "-_") for heading in headings
    ]
    assert len(set(anchors)) == len(anchors)
    assert set(re.findall(r"\]\(#([^)]*)\)", PAGE)) == set(anchors)
