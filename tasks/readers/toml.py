"""TOML as people type it: slips with one meaning are mended, and the others are named by line."""

import re
import tomllib
from collections.abc import Iterator
from typing import Any

Place = tuple[str | int, ...]
MAX_SYNTAX_FAULTS = 20

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u201c\u201d\u201e\u00ab\u00bb", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u00a0\u202f\u2009\u3000", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u200b\ufeff", "")
)
_VALUE_END = r"(?=\s*(?:$|#|\}|,\s*[A-Za-z_]))"
_DECIMAL_COMMA = re.compile(r"(=\s*[-+]?)(?![1-9]\d{0,2},\d{3}(?!\d))(\d+),(\d+)" + _VALUE_END)
_HINTS = (
    (r"=\s*[-+]?\d[\d.]*,\d", "the comma could mark decimals or thousands; write 1.25 or 1250"),
    (r"=\s*\d{1,2}[/.-]\d{1,2}[/.-]\d{2,4}", "write a date year first, as 2026-03-29"),
    (r"=\s*[-+]?[\d.]+\s*[%A-Za-z€]", "write the number alone; its unit is in the key's name, and shares are 0 to 1"),
    (r"=\s*[^\W\d][^\"']*$", "text needs quotes around it"),
    (r'=\s*"[^"]*\\', "write a path with / or between single quotes"),
    (r"^[^=\[\]{}]*$", "a line is `key = value`, a [table] or a # comment"),
)


def fold(key: str) -> str:
    """A key or choice without the differences that carry no meaning."""
    return re.sub(r"[\s-]+", "_", key.strip().lower())


def parse_toml(text: str) -> tuple[dict[str, Any], list[str]]:
    """The document, and the lines that could not be read."""
    lines, faults = text.split("\n"), []
    while len(faults) < MAX_SYNTAX_FAULTS:
        try:
            return tomllib.loads("\n".join(lines)), faults
        except RecursionError:
            return {}, [*faults, "its lists or tables are nested too deeply"]
        except ValueError as error:
            found = re.search(r" \(at line (\d+)", str(error))
            cause = re.sub(r" \(at .*", "", str(error))
        number = int(found[1]) if found else len(lines)
        line = lines[number - 1]
        if (mended := _mend(line)) != line:
            lines[number - 1] = mended
            continue
        if cause.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
            hint = "this key or table is given twice"
        elif not line.strip():
            hint = "a quote or bracket before this point is not closed"
        else:
            hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line[:500])), cause.lower())
        faults.append(f"line {number}: {line.strip()[:80]!r} is not valid TOML: {hint}")
        if not re.match(r"[^=]+=[^\[{]*$", line):
            break  # skipping anything but a whole `key = value` would make good lines look wrong
        lines[number - 1] = ""
    return {}, faults


def _mend(line: str) -> str:
    if line.startswith("```"):  # copied from a page with its code fence
        return ""
    line = _DECIMAL_COMMA.sub(r"\1\2.\3", line.translate(_TYPOGRAPHY))
    line = re.sub(r"(=\s*-?)(\.\d+)" + _VALUE_END, r"\g<1>0\2", line)
    return re.sub(r"(?i)(=\s*(?:true|false))" + _VALUE_END, lambda found: found[1].lower(), line)


def line_numbers(text: str) -> dict[Place, int]:
    """The line of each table and key, by folded place. Keys of inline tables share their parent's."""
    lines: dict[Place, int] = {}
    last_index: dict[Place, int] = {}
    table: Place = ()
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*(\[\[?)\s*([A-Za-z_][\w .-]*)\]", line):
            table, parts = (), list(_parts(header[2]))
            for position, part in enumerate(parts, 1):
                table = (*table, part)
                if header[1] == "[[" and position == len(parts):
                    last_index[table] = last_index.get(table, -1) + 1
                if table in last_index:
                    table = (*table, last_index[table])
                lines.setdefault(table, number)
        elif key := re.match(r"\s*([\w\"'.-]+)\s*=", line):
            place = table
            for part in _parts(key[1]):
                place = (*place, part)
                lines.setdefault(place, number)
    return lines


def _parts(dotted: str) -> Iterator[str]:
    return (fold(part.strip(" \"'")) for part in dotted.split("."))
