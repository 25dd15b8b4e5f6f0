import io
import warnings
from pathlib import Path

import matplotlib
import pytest
from matplotlib import font_manager

import didnb as did
from didnb.display.figures import literals
from tests.designs import SPEC, random_panel

UNASSIGNED = "\U00011400"  # a Newa letter


def by_levels(*levels):
    data = random_panel(units=80)
    return did.subgroups(data.assign(place=[levels[number // 4 % len(levels)] for number in data.id]), SPEC, by="place")


@pytest.fixture(autouse=True)
def _only_matplotlibs_own_fonts(monkeypatch):
    own = [
        font
        for font in font_manager.fontManager.ttflist
        if Path(matplotlib.get_data_path()) in Path(font.fname).parents
    ]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", list)


@pytest.mark.parametrize("kind", ["studies", "estimates"])
def test_letters_that_the_usual_font_lacks_come_from_another(kind):
    """matplotlib's STIX fonts have these two, and its DejaVu Sans does not."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*(Glyph|font)")
        result = by_levels("の", "Ⓐ")
        result.plot(kind=kind).savefig(io.BytesIO())
        assert "No installed font" not in result._repr_html_()


def test_a_lacking_font_is_named_once_in_a_display_and_warned_of_in_a_plot():
    result = by_levels(UNASSIGNED, "South")
    assert result._repr_html_().count("No installed font") == 1
    with pytest.warns(did.DidWarning, match="drawn as boxes"):
        result.plot()


def test_names_that_differ_late_stay_distinct_when_shortened():
    names = [f"Households below the poverty line, {end}" for end in ("urban", "rural and poor", "rural and rich")]
    assert literals([*names, "Others"], 20) == ["…urban", "…poor", "…rich", "Others"]
