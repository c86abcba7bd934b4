import re

import numpy as np

from bidflow.tasks.reports.charts import chart
from bidflow.tasks.reports.page import (
    Banner,
    Link,
    Section,
    Sentences,
    Table,
    Tile,
    data_banners,
    euros,
    number,
    percent,
    render_page,
)
from support.plants import plant

NAME = "<script>alert('$x^$ & ñ')</script>"


def named_everywhere(axes):
    axes.plot([0, 1], [1, 2], label=NAME)
    axes.set(xlabel=NAME)


def test_a_users_text_stays_text_in_every_place():
    blocks = [
        Table(NAME, [NAME], [[NAME], [Link(NAME, "javascript:alert(1)")]], NAME),
        Sentences(NAME, [NAME]),
        chart(NAME, named_everywhere, NAME),
    ]
    html = render_page(
        NAME, NAME, banners=[Banner(NAME, NAME)], tiles=[Tile(NAME, NAME, NAME)], sections=[Section(NAME, blocks, NAME)]
    )
    assert "<script" not in html
    assert "$x^$ &amp; ñ')&lt;/script&gt;</text>" in html
    assert re.findall(r'<a href="([^"]*)', html) == ["./javascript%3Aalert%281%29"]


def test_a_page_names_no_other_resource_and_is_the_same_each_time():
    first, second = (render_page("t", sections=[Section("s", [chart("c", named_everywhere)])]) for _ in range(2))
    assert first == second
    assert "://" not in first


def test_whatever_has_a_label_is_in_the_legend():
    def draw(axes):
        axes.plot([0, 1], "--", color="#ff0000", label="plot")
        axes.bar([0], [1], color="#00ff00", label="bar")
        axes.scatter([0], [1], color="#0000ff", label="scatter")
        axes.fill_between([0, 1], 0, 1, color="#000000", alpha=0.2, label="band")
        axes.stairs([1], color="#ffff00", label="stairs")
        axes.plot([1, 0])

    assert sorted(chart("c", draw).legend) == [
        ("band", "#00000033", "area"),
        ("bar", "#00ff00ff", "area"),
        ("plot", "#ff0000ff", "dashed"),
        ("scatter", "#0000ffff", "dot"),
        ("stairs", "#ffff00ff", "line"),
    ]


def test_an_empty_section_is_left_out():
    assert "Nothing" not in render_page("t", sections=[Section("Nothing", [None])])


def test_simulated_and_assumed_prices_are_announced():
    assumed = plant(imbalance={"assumed_spread": {"share_of_price": 0.15, "minimum_eur_mwh": 5}})
    simulated, spread = data_banners(assumed, simulated=True)
    assert "simulated" in simulated.text and "15%" in spread.text and "5 EUR/MWh" in spread.text
    assert data_banners(plant(), simulated=False) == []


def test_figures_are_written_for_people():
    assert [number(-0.004, 2), euros(-12345.6), percent(0.0512)] == ["0.00", "-12,346\xa0EUR", "5.1%"]
    assert number(np.nan) == percent(None) == "\N{EN DASH}"
