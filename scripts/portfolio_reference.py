"""Writes docs/portfolio.md from the portfolio's schema. Run it after changing a key or its docstring."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from bidflow.models.portfolio.schema import Portfolio
from bidflow.models.section import Name

Schema = dict[str, Any]

PAGE = Path(__file__).resolve().parents[1] / "docs" / "portfolio.md"
INTRODUCTION = """\
# Portfolio reference

A portfolio is one TOML file. `bidflow init DIR` writes one to start from, and `bidflow check PORTFOLIO` lists all its
faults. A key that is not on this page is refused. A key's name ends in its unit. A *name* starts with a letter or digit
and holds up to 64 letters, digits, spaces, dots, dashes and underscores.

`python scripts/portfolio_reference.py` writes this page from the schema in `models/`: edit the docstrings there.
"""
_NAME_PATTERN = TypeAdapter(Name).json_schema()["pattern"]
_WORDS = {"number": "number", "integer": "whole number", "boolean": "`true` or `false`", "string": "text"}
_FORMATS = {"date": "date", "date-time": "date and time", "time": "time of day", "path": "path"}
_BOUNDS = {"minimum": "at least", "exclusiveMinimum": "above", "maximum": "at most", "exclusiveMaximum": "below"}


class Reference:
    """Every table of a schema once, in the order in which a reader meets them."""

    def __init__(self, schema: Schema) -> None:
        self._definitions: dict[str, Schema] = schema.get("$defs", {})
        self._headings: dict[str, str] = {}
        self.tables: list[tuple[str, str, Schema]] = []  # heading, description, {"properties", "required"}
        self._add("Top level", "", schema)

    def page(self) -> str:
        contents = ", ".join(_link(heading) for heading, _, _ in self.tables)
        sections = [self._section(*table) for table in self.tables]
        return "\n".join([INTRODUCTION, f"Tables: {contents}.\n", *sections])

    def meaning(self, field: Schema) -> str:
        """A key's own docstring, or else the first paragraph of its table's."""
        tables = [self._definitions[name].get("description", "") for name, _ in self._tables_in(field)]
        inherited = (
            tables[0].split("\n\n")[0] if len(tables) == 1 else "One table for each, with its `kind`." if tables else ""
        )
        return field.get("description") or inherited

    def _add(self, heading: str, path: str, table: Schema) -> None:
        self.tables.append((heading, table.get("description", ""), table))
        for key, field in table.get("properties", {}).items():
            inner_path = f"{path}.{key}".lstrip(".")
            found = list(self._tables_in(field))
            if len(found) > 1 and all("kind" in self._definitions[name]["properties"] for name, _ in found):
                self._add_kinds(inner_path, [name for name, _ in found])
                continue
            for name, repeated in found:
                if name not in self._headings:
                    inner_path += ".<name>" * ("patternProperties" in field)
                    self._headings[name] = f"`[[{inner_path}]]`" if repeated else f"`[{inner_path}]`"
                    self._add(self._headings[name], inner_path, self._definitions[name])

    def _add_kinds(self, path: str, names: list[str]) -> None:
        """The keys that all kinds share, then each kind's own."""
        kinds = [self._definitions[name] for name in names]
        shared = {
            key: field
            for key, field in kinds[0]["properties"].items()
            if all(kind["properties"].get(key) == field for kind in kinds)
        }
        labels = [_choices(kind["properties"]["kind"]) for kind in kinds]
        every_label = [label for spellings in labels for label in spellings]
        which = {
            "kind": {"enum": every_label, "description": "Each kind takes the further keys under its own heading."}
        }
        self._headings |= dict.fromkeys(names, f"`[[{path}]]`")
        common = {"properties": which | shared, "required": kinds[0]["required"], "description": "Keys of every kind."}
        self._add(f"`[[{path}]]`", path, common)
        for spellings, kind in zip(labels, kinds, strict=True):
            own = {key: field for key, field in kind["properties"].items() if key not in which | shared}
            self._add(
                f"`[[{path}]]` with `kind = {'` or `'.join(map(_toml, spellings))}`", path, kind | {"properties": own}
            )

    def _tables_in(self, field: Schema, repeated: bool = False) -> Iterator[tuple[str, bool]]:
        """The definitions that a key may hold, and whether it holds a list of them."""
        if (name := _reference(field)) and self._definitions[name].get("type") == "object":
            yield name, repeated
        for option in field.get("anyOf") or field.get("oneOf") or ():
            yield from self._tables_in(option, repeated)
        for key in ("items", "additionalProperties"):
            if isinstance(field.get(key), dict):
                yield from self._tables_in(field[key], repeated or key == "items")
        for named in field.get("patternProperties", {}).values():
            yield from self._tables_in(named, repeated)

    def _section(self, heading: str, description: str, table: Schema) -> str:
        lines = [f"## {heading}", "", description, ""]
        if fields := table.get("properties"):
            lines += ["| Key | Type and limits | Default | Meaning |", "|---|---|---|---|"]
            for key, field in fields.items():
                default = "required" if key in table.get("required", ()) else self._default(field)
                cells = [f"`{key}`", self._type(field), default, self.meaning(field)]
                lines.append(f"| {' | '.join(_cell(cell) for cell in cells)} |")
        return "\n".join(lines).rstrip() + "\n"

    def _default(self, field: Schema) -> str:
        default = field.get("default")
        if default in (None, [], {}) or (isinstance(default, dict) and any(self._tables_in(field))):
            return ""
        return f"`{_toml(default[:5] if field.get('format') == 'time' else default)}`"

    def _type(self, field: Schema) -> str:
        if name := _reference(field):
            return _link(self._headings[name]) if name in self._headings else self._type(self._definitions[name])
        if options := field.get("anyOf") or field.get("oneOf"):
            words = dict.fromkeys(self._type(option) for option in options if option.get("type") != "null")
            return _with_limits(("; or " if any("," in word for word in words) else " or ").join(words), field)
        if choices := _choices(field):
            return ", ".join(f"`{_toml(choice)}`" for choice in choices)
        if field.get("pattern") == _NAME_PATTERN:
            return "name"
        if parts := field.get("prefixItems"):
            return f"list ({'; '.join(self._type(part) for part in parts)})"
        if field["type"] == "array":
            items = self._type(field["items"])
            return _with_limits(items if any(self._tables_in(field)) else f"list of {_grouped(items)}", field)
        if field["type"] == "object":
            keys = self._type({"type": "string"} | field.get("propertyNames", {}))
            values = field.get("additionalProperties") or next(iter(field["patternProperties"].values()))
            return _with_limits(f"table from {_grouped(keys)} to {_grouped(self._type(values))}", field)
        return _with_limits(_FORMATS.get(field.get("format", ""), _WORDS[field["type"]]), field)


def _with_limits(words: str, field: Schema) -> str:
    if "minimum" in field and "maximum" in field:
        limits = [_span(field["minimum"], field["maximum"])]
    else:
        limits = [f"{relation} {_number(field[key])}" for key, relation in _BOUNDS.items() if key in field]
    for suffix, unit in (("Items", "entries"), ("Properties", "entries"), ("Length", "characters")):
        least, most = field.get(f"min{suffix}"), field.get(f"max{suffix}")
        if most is not None:
            limits.append(f"{_span(least, most) if least else f'up to {most:,}'} {unit}")
        elif least:
            limits.append("not empty" if least == 1 else f"at least {least} {unit}")
    return ", ".join([words, *limits])


def _choices(field: Schema) -> list[Any]:
    return [field["const"]] if "const" in field else field.get("enum", [])


def _grouped(words: str) -> str:
    return f"({words})" if "," in words else words


def _span(least: float, most: float) -> str:
    return _number(least) if least == most else f"{_number(least)} to {_number(most)}"


def _number(value: float) -> str:
    return f"{int(value):,}" if value == int(value) else f"{value:g}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(inner)}" for key, inner in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _reference(field: Schema) -> str:
    return field.get("$ref", "").rpartition("/")[2]


def _link(heading: str) -> str:
    anchor = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
    return f"[{heading.rpartition(' with ')[2]}](#{anchor})"


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", r"\|")


if __name__ == "__main__":
    PAGE.write_text(Reference(Portfolio.model_json_schema()).page(), encoding="utf-8", newline="\n")
    print(f"Wrote {PAGE}")
