"""OMIE's XML messages: bids and withdrawals written, bids read back, and both held against the user's schemas."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from lxml import etree

from ...models.auctions import DAY_AHEAD, Auction
from ...models.calendar import MADRID, Day
from ...models.errors import CheckError, InputError
from ..readers.text import read_bytes
from .bids import TICK_MW, Step, UnitBid

NAMESPACE = "http://www.omel.es/Schemas"
MAX_XML_BYTES = 5_000_000
UNCHECKED = "This file was not checked against OMIE's current schema, which is not public."

_CLASS = {"sell": "V", "buy": "C"}
_BID_NUMBER = {"sell": 1, "buy": 2}  # in an intraday auction the same number replaces a bid, and a new one adds to it
_ORDINARY_REASON = {"sell": 120, "buy": 130}
_XSD = "{http://www.w3.org/2001/XMLSchema}"

Element = etree._Element


@dataclass(frozen=True)
class Header:
    agent: str
    message_id: str
    version: int
    made_at: dt.datetime


def bid_message(header: Header, bids: Sequence[UnitBid], day: Day, auction: Auction) -> Element:
    is_intraday = auction > DAY_AHEAD
    root = _root("MensajeOfertasMI" if is_intraday else "MensajeOfertasMD", header)
    for number, bid in enumerate(bids, 1):
        offer = _add(root, "Oferta")
        _values(offer, IdOferta=number, IdUnidad=bid.code)
        if is_intraday:
            _values(offer, NumOferta=_BID_NUMBER[bid.side])
        validity = _validity(offer, day, auction)
        if not is_intraday:
            _values(validity, IndDefecto="N", TipoCasacion=1)
        _values(offer, ClaseOferta=_CLASS[bid.side], UniPotencia="MW", UniMonetaria="EURO", UniPrecio="EURO/MWh")
        if is_intraday:
            _values(offer, TipoNecesidad=_ORDINARY_REASON[bid.side])
        detail = _add(offer, "Detalle")
        _values(detail, Dia=day.date, Resolucion=f"PT{day.period_minutes}M")
        for step in bid.steps:
            row = _add(detail, "Blq", num=step.number)
            _values(row, Per=step.period, Ctn=f"{step.ticks * TICK_MW:.1f}", Prc=f"{step.price:z.2f}")
    return root


def withdrawal_message(header: Header, bids: Iterable[tuple[str, str]], day: Day, auction: Auction) -> Element:
    """`bids` has each one's code and side."""
    is_intraday = auction > DAY_AHEAD
    root = _root("MensajeAnulacionOfertaSesionMI" if is_intraday else "MensajeAnulacionOfertasFechaMD", header)
    for number, (code, side) in enumerate(bids, 1):
        entry = _add(root, "ParametrosAnulacion")
        _values(entry, IdAnulacion=number, IdUnidad=code)
        if is_intraday:
            _values(entry, NuOferta=_BID_NUMBER[side])  # OMIE's own spelling
        _validity(entry, day, auction)
    return root


def as_bytes(root: Element, remark: str | None = None) -> bytes:
    if remark:
        root.addprevious(etree.Comment(f" {remark} "))
    return etree.tostring(root.getroottree(), xml_declaration=True, encoding="UTF-8", pretty_print=True)


def read_bids(content: bytes) -> list[UnitBid]:
    sides = {letter: side for side, letter in _CLASS.items()}

    def step(row: Element) -> Step:
        ticks = round(float(value(row, "Ctn")) / TICK_MW)
        return Step(int(value(row, "Per")), int(row.attrib["num"]), ticks, float(value(row, "Prc")))

    return [
        UnitBid(value(bid, "IdUnidad"), sides[value(bid, "ClaseOferta")], tuple(map(step, bid.iter("{*}Blq"))))
        for bid in parse(content, "The bid").iter("{*}Oferta")
    ]


def parse(content: bytes, origin: object, resolver: etree.Resolver | None = None) -> Element:
    """Expands no entity, and reads nothing else that the content names."""
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)
    if resolver:
        parser.resolvers.add(resolver)
    try:
        root = etree.fromstring(content.lstrip(b" \t\r\n"), parser)
    except etree.XMLSyntaxError as error:
        raise InputError(f"{origin}: it is not well-formed XML ({error.msg[:200]})") from None
    if root.getroottree().docinfo.internalDTD is not None:
        raise InputError(f"{origin}: it has a DOCTYPE, which OMIE's files do not, so it is not read")
    return root


def value(parent: Element, name: str) -> str:
    """The `v` of the first element of that name within `parent`, or nothing."""
    found = next(parent.iter(f"{{*}}{name}"), None)
    return "" if found is None else found.get("v", "").strip()


def validate(root: Element, folder: Path) -> str | None:
    """The name of the schema in `folder` that the message passed, or None if there is none for it."""
    if not folder.is_dir():
        raise InputError(f"{folder}, which `schemas` in [omie] names, is not a folder.")
    paths = {path.name.lower(): path for path in sorted(folder.iterdir()) if path.suffix.lower() == ".xsd"}
    resolver, name = _Neighbours(paths), etree.QName(root).localname
    for path in paths.values():
        document = parse(read_bytes(path, MAX_XML_BYTES), path, resolver)
        if name not in (element.get("name") for element in document.iterchildren(f"{_XSD}element")):
            continue
        try:
            schema = etree.XMLSchema(document)
        except etree.XMLSchemaParseError as error:
            cause = resolver.fault or str(error)[:300]
            raise InputError(f"{path} cannot be loaded as a schema: {cause}") from None
        if not schema.validate(root):
            faults = (entry.message.replace(f"{{{NAMESPACE}}}", "") for entry in schema.error_log)  # pyright: ignore
            raise CheckError(f"It does not fit {path.name}. {' '.join(list(dict.fromkeys(faults))[:3])}")
        return path.name
    return None


class _Neighbours(etree.Resolver):
    """A schema may include only the other schemas in its folder, whatever address it gives for them."""

    def __init__(self, paths: dict[str, Path]) -> None:
        super().__init__()
        self._paths, self.fault = paths, ""

    def resolve(self, system_url: str, public_id: str, context: Any) -> Any:  # pyright: ignore
        name, content = unquote(urlsplit(system_url).path).rpartition("/")[2], b"<absent/>"
        try:
            if (path := self._paths.get(name.lower())) is None:
                raise InputError(f"it includes {name[:100]}, which is not in its folder.")
            content = etree.tostring(parse(read_bytes(path, MAX_XML_BYTES), path))
        except InputError as error:
            self.fault = str(error)
        return self.resolve_string(content, context, base_url=name)


def _root(name: str, header: Header) -> Element:
    root = etree.Element(f"{{{NAMESPACE}}}{name}", nsmap={None: NAMESPACE})  # pyright: ignore[reportArgumentType]
    made_at = f"{header.made_at.astimezone(MADRID):%Y-%m-%dT%H:%M:%S}"
    _values(root, IdMensaje=header.message_id, VerMensaje=header.version, FechaMensaje=made_at)
    _values(root, IdRemitente=header.agent)
    return root


def _validity(parent: Element, day: Day, auction: Auction) -> Element:
    validity = _add(parent, "Validez")
    _values(validity, TipoMercado="MI" if auction > DAY_AHEAD else "MD")
    _add(validity, "Sesion", fecha=day.date, **({"num": auction.number} if auction > DAY_AHEAD else {}))
    return validity


def _add(parent: Element, name: str, **attributes: object) -> Element:
    return etree.SubElement(parent, f"{{{NAMESPACE}}}{name}", {key: str(text) for key, text in attributes.items()})


def _values(parent: Element, **values: object) -> None:
    for name, text in values.items():
        _add(parent, name, v=text)
