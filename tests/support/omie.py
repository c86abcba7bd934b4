"""OMIE's side of the hand-over, with nothing of bidflow's: it reads bids, clears them and replies."""

from xml.etree import ElementTree

import numpy as np

OMIE = '[omie]\nagent = "AGENT"\nunits.plant = { sell = "BATV", buy = "BATC" }\n'
NAMESPACE = "http://www.omel.es/Schemas"


def value(element, name):
    return element.find(f".//{{{NAMESPACE}}}{name}").get("v")


def bids_in(message):
    """Each bid's code, its sign, and its steps as (period, number, MW, price)."""
    for bid in ElementTree.fromstring(message).iter(f"{{{NAMESPACE}}}Oferta"):
        steps = [
            (int(value(row, "Per")), int(row.get("num")), float(value(row, "Ctn")), float(value(row, "Prc")))
            for row in bid.iter(f"{{{NAMESPACE}}}Blq")
        ]
        yield value(bid, "IdUnidad"), {"V": 1, "C": -1}[value(bid, "ClaseOferta")], steps


def cleared_by_code(message, prices):
    sold = {code: np.zeros(len(prices)) for code in ("BATV", "BATC")}
    for code, sign, steps in bids_in(message):
        for period, _, mw, price in steps:
            sold[code][period - 1] += sign * mw * (sign * (prices[period - 1] - price) >= 0)
    return sold


def broken_rules(message, held, registered_mw, most_steps=5):
    """`registered_mw` is negative for a buying unit."""
    broken = []
    for code, sign, steps in bids_in(message):
        for period in {step[0] for step in steps}:
            _, numbers, mw, prices = np.array([step for step in steps if step[0] == period]).T
            after_share = (held[code][period - 1] + sign * mw.sum()) / registered_mw[code]
            rules = {
                "position": -1e-9 <= after_share <= 1 + 1e-9,
                "steps": list(numbers) == list(range(1, min(len(mw), most_steps) + 1)),
                "quantity": (mw > 0).all() and np.allclose(mw, mw.round(1)),
                "prices": (sign * np.diff(prices) > 0).all(),
            }
            broken += [(code, period, rule) for rule, holds in rules.items() if not holds]
    return broken


def programme(kind, date, mw_by_code, number=None, offer_type=1):
    tails = {"pdbc": "0;1;77;", "pdbf": f";{offer_type};77;", "pdvd": "1;", "pibcic": "", "phfc": ""}
    rows = [
        f"{date:%Y;%m;%d};{period};{f'{number};' if number else ''}{code};{round(mw, 1):g};{tails.get(kind, '0;1;')}"
        for code, by_period in mw_by_code.items()
        for period, mw in enumerate(by_period, 1)
        if round(mw, 1)
    ]
    issued = [f"{date:%Y;%m;%d};13;32;1;"] * (kind == "pdvd")
    return "\n".join([f"{kind.upper()};", *issued, *rows, "*", ""])


def reply_to(message, correct=None, text="Oferta insertada", at="2025-12-03T11:20:00"):
    sent, codes = ElementTree.fromstring(message), [code for code, _, _ in bids_in(message)]
    answer = f'<Respuesta><CodigoRespuesta v="R1"/><TextoRespuesta>{text}</TextoRespuesta></Respuesta>'
    series = "".join(
        f'<RespuestaSerie><IdOferta v="{number}"/><IdUnidad v="{code}"/>{answer}</RespuestaSerie>'
        for number, code in enumerate(codes, 1)
    )
    return f"""<RespuestaOfertas xmlns="{NAMESPACE}">
<IdMensaje v="1"/><FechaMensaje v="{at}"/><IdRemitente v="OMEL"/>
<IdMensajeOrigen v="{value(sent, "IdMensaje")}"/><IdRemitenteOrigen v="AGENT"/>
{answer}
<ResumenOfertas><NumOfertasProcesadas v="{len(codes)}"/>
<NumOfertasCorrectas v="{len(codes) if correct is None else correct}"/></ResumenOfertas>
{series}</RespuestaOfertas>"""
