"""OMIE's replies to uploaded bids. They are the only evidence that a bid is placed."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...models.errors import InputError
from ..readers.text import read_bytes
from .messages import MAX_XML_BYTES, Element, parse, value
from .programmes import listing

_MOST_CHARACTERS = 600


@dataclass(frozen=True)
class Reply:
    name: str
    digest: str
    made_at: str
    message_id: str  # of the bid that it answers
    version: str  # the same; it may be left out
    processed: int
    correct: int
    codes: frozenset[str]
    said: str

    def answers(self, record: Mapping[str, Any]) -> bool:
        return self.message_id == record["message_id"] and self.version.lstrip("0") in ("", str(record["version"]))

    def refusal(self, sent: int = 0) -> str | None:
        """What it says, unless it took every bid. Its codes are not public, so the counts decide."""
        bids = max(self.processed, sent)
        if self.correct and self.correct == bids:
            return None
        return f"{self.name} takes {self.correct} of {bids} bids. {self.said}".strip()


def read_replies(folder: Path) -> tuple[list[Reply], list[str]]:
    """Those in the folder, oldest first, and a warning for each XML file that cannot be read."""
    replies, warnings = [], []
    for path in listing(folder):
        if path.suffix.lower() == ".xml" and not path.name.startswith("."):
            try:
                replies += read_reply(path)
            except InputError as error:
                warnings.append(f"{error}. If it is OMIE's reply, save it again.")
    return sorted(replies, key=lambda reply: reply.made_at), warnings


def read_reply(path: Path) -> list[Reply]:
    """The file may be the SOAP envelope that the reply came in. Any other message gives nothing."""
    content = read_bytes(path, MAX_XML_BYTES)
    digest = hashlib.sha256(content).hexdigest()[:16]
    return [_reply(path, digest, element) for element in parse(content, path).iter("{*}RespuestaOfertas")]


def latest_for(record: Mapping[str, Any], replies: Sequence[Reply]) -> Reply | None:
    return next((reply for reply in reversed(replies) if reply.answers(record)), None)


def _reply(path: Path, digest: str, root: Element) -> Reply:
    counts = {name: value(root, name) for name in ("NumOfertasProcesadas", "NumOfertasCorrectas")}
    if wrong := [name for name, text in counts.items() if not (text.isdecimal() and len(text) < 10)]:
        raise InputError(f"{path}: its {wrong[0]} is missing or is not a whole number")
    if not (message_id := value(root, "IdMensajeOrigen")):
        raise InputError(f"{path}: it has no IdMensajeOrigen, so it does not say which bid it answers")
    said: dict[str, list[str]] = {}  # -> of which units
    for part in [root, *root.iterchildren("{*}RespuestaSerie")]:
        for answer in part.iterchildren("{*}Respuesta"):
            texts = " ".join(text.text or "" for text in answer.iterchildren("{*}TextoRespuesta"))
            units = said.setdefault(" ".join(f"[{value(answer, 'CodigoRespuesta')}] {texts}".split()), [])
            units += [] if part is root else [value(part, "IdUnidad")]
    processed, correct = map(int, counts.values())
    codes = frozenset(unit.get("v", "").strip() for unit in root.iter("{*}IdUnidad"))
    made_at, version = value(root, "FechaMensaje"), value(root, "VerMensajeOrigen")
    text = "; ".join(f"{', '.join(dict.fromkeys(units))} {text}".strip() for text, units in said.items())
    text = text[:_MOST_CHARACTERS]
    return Reply(path.name, digest, made_at, message_id, version, processed, correct, codes, text)
