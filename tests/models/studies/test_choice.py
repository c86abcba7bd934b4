"""Against the fronts printed by Khaloie et al. 2020, in pounds."""

import numpy as np
import pytest

from bidflow.models.studies import choice

# doi:10.1016/j.jclepro.2019.118434, Table 8 and Figure 7: emissions, profit, and the two normalised.
PV_LB, PV_EUR, PV_PROFIT_SHARE, PV_EMISSION_SHARE = np.transpose(
    [
        (59590.001, 304509.778, 1, 0),
        (56009.132, 304058.522, 0.9970, 0.0600),
        (52814.999, 303192.137, 0.9914, 0.1136),
        (49652.657, 301854.928, 0.9828, 0.1667),
        (46939.804, 300526.825, 0.9742, 0.2122),
        (42807.933, 297896.198, 0.9572, 0.2816),
        (38700.833, 294798.142, 0.9372, 0.3505),
        (35374.524, 291777.572, 0.9177, 0.4063),
        (31145.031, 287088.975, 0.8874, 0.4773),
        (28286.335, 283176.988, 0.8621, 0.5253),
        (25544.215, 277774.429, 0.8272, 0.5713),
        (22952.056, 270843.444, 0.7824, 0.6148),
        (21044.007, 264561.387, 0.7418, 0.6468),
        (18997.492, 256978.704, 0.6929, 0.6811),
        (14221.486, 236828.236, 0.5627, 0.7613),
        (12567.015, 229008.445, 0.5121, 0.7891),
        (8303.996, 206041.240, 0.3637, 0.8606),
        (0, 149735.991, 0, 1),
    ]
)
# doi:10.1016/j.apenergy.2019.114168, Table 12.
STORAGE_EUR, STORAGE_LB = np.transpose(
    [
        (380156.971, 233349.286),
        (379438.349, 230737.563),
        (378106.298, 226300.302),
        (376660.208, 221863.041),
        (375059.632, 217425.781),
        (373351.916, 212988.520),
        (371426.083, 208551.259),
        (369359.938, 204113.998),
        (367307.010, 199676.737),
        (365681.749, 195239.476),
    ]
)


def test_the_printed_front_normalises_to_the_printed_shares():
    assert choice.satisfaction(PV_EUR) == pytest.approx(PV_PROFIT_SHARE, abs=1e-4)
    assert choice.satisfaction(-PV_LB) == pytest.approx(PV_EMISSION_SHARE, abs=1e-4)


def test_limits_select_the_papers_rows():
    assert choice.by_limits(PV_EUR, -PV_LB, 250_000, -20_000) == 13
    assert choice.by_limits(STORAGE_EUR, -STORAGE_LB, 345_000, -215_000) == 5


def test_a_profit_limit_alone_takes_the_cleanest_point_that_meets_it():
    assert choice.by_limits(PV_EUR, -PV_LB, min_profit_eur=300_000) == 4


def test_limits_that_no_point_meets_select_none():
    assert choice.by_limits(PV_EUR, -PV_LB, 260_000, -20_000) is None


@pytest.mark.parametrize(
    ("price", "row", "net_eur"), [(0.1, 1, 300550.778), (0.3, 3, 293347.637), (0.5, 5, 287056.923), (1, 8, 276403.048)]
)
def test_emission_trading_selects_the_rows_of_table_8(price, row, net_eur):
    assert choice.by_emission_trading(PV_EUR, PV_LB, price, 20_000) == row - 1
    assert choice.traded_profit_eur(PV_EUR, PV_LB, price, 20_000)[row - 1] == pytest.approx(net_eur, abs=0.01)


def test_emission_trading_selects_the_best_rows_of_table_16():
    rows = [1, 1, 2, 6, 10, 10, 10, 10, 10, 10]
    net_eur = [378322.0, 376487.1, 374717.0, 374156.5, 375562.0, 377538.0, 379514.1, 381490.1, 383466.2, 385442.2]
    for tenths, (row, eur) in enumerate(zip(rows, net_eur, strict=True), 1):
        trade = STORAGE_EUR, STORAGE_LB, tenths / 10, 215_000
        assert choice.by_emission_trading(*trade) == row - 1
        assert choice.traded_profit_eur(*trade).max() == pytest.approx(eur, abs=0.1)


def test_fuzzy_satisfaction_takes_the_best_of_the_lesser_printed_shares():
    best = np.minimum(PV_PROFIT_SHARE, PV_EMISSION_SHARE).argmax()
    assert choice.by_fuzzy_satisfaction(PV_EUR, -PV_LB) == best == 13


def test_vikor_matches_a_worked_case():
    # Total regrets 0.5, 0.35, 0.375, 0.5 and worst ones 0.5, 0.3, 0.2, 0.5.
    profit, aim = np.array([10.0, 9, 6, 0]), np.array([0, 4, 6.5, 10])
    assert choice.vikor_index(profit, aim) == pytest.approx([1, 1 / 6, 1 / 12, 1])
    assert choice.by_vikor(profit, aim) == 2


@pytest.mark.parametrize("rule", [choice.by_fuzzy_satisfaction, choice.by_vikor])
def test_more_weight_on_profit_never_chooses_less_of_it(rule):
    rows = [rule(PV_EUR, -PV_LB, weight) for weight in (0.01, 0.3, 1, 3, 100)]
    assert rows == sorted(set(rows), reverse=True)
    assert rule(np.ones(3), np.ones(3)) == 0


def test_domination_needs_one_strictly_better_aim():
    assert not choice.dominators(PV_EUR, -PV_LB).any()
    beaten = choice.dominators(np.array([5.0, 5, 5, 6]), np.array([2.0, 2, 1, 0]))
    assert np.argwhere(beaten).tolist() == [[2, 0], [2, 1]]
