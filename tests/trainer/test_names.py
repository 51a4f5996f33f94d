import pytest

from vitalband_trainer.common.names import name_key, normalise_name, similar_names

PEOPLE = [
    ["José Núñez", "JOSÉ NÚÑEZ", "Jose\u0301 Nu\u0301n\u0303ez", " josé\u00a0 núñez\t"],
    ["Jose Nunez", "jose\u3000nunez", "\ufeffJose Nunez\u200b", "Jose \u200b Nunez"],
    ["P01", "p01", "\uff30\uff10\uff11"],
    ["P1"],
    ["Strauß", "STRAUSS"],
    ["Işık", "IŞIK"],
    ["İpek", "ipek", "İPEK"],
    ["Νίκος", "ΝΊΚΟΣ"],
]


def test_each_person_has_one_key_of_their_own():
    keys = [{name_key(spelling) for spelling in spellings} for spellings in PEOPLE]
    assert all(len(key) == 1 for key in keys)
    assert len(set.union(*keys)) == len(PEOPLE)


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        (" Jose\u0301\u00a0 Nu\u0301n\u0303ez\n", "José Núñez"),
        ("\ufeffP01\u200b", "P01"),
        ("علی\u200cرضا", "علی\u200cرضا"),
    ],
)
def test_tidying_keeps_the_spelling_and_the_key(typed, stored):
    assert normalise_name(typed) == stored
    assert name_key(typed) == name_key(stored)


@pytest.mark.parametrize(
    ("typed", "close"),
    [
        ("sim-2", ["sim-02"]),
        ("sim 02", ["sim-02"]),
        ("Zoe", ["Zoë"]),
        ("PO1", ["P01"]),
        ("Margret", ["Margaret"]),
        ("sim-03", []),
        ("P02", []),
        ("ZOË", []),
        ("Bo", []),
    ],
)
def test_a_typo_is_similar_and_a_neighbour_in_a_series_is_not(typed, close):
    assert similar_names(typed, ["sim-02", "Zoë", "P01", "Margaret", "Jo"]) == close
