"""Plots are drawn from plain data, and people's text stays text."""

from xml.etree import ElementTree

import pytest
from matplotlib.image import imread

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.plots import draw, write_plots
from vitalband_trainer.common.tables import Plot, Series

NAME = r"$\x$ <Ann & Bo>"
CURVES = [
    Series("line", [0, 1, 2], [1, None, 3], NAME),
    Series("points", [], [], "none"),
    Series("level", [], [2], "bias"),
]
MATRIX = [Series("matrix", [NAME, "Cy"], [[17, 0], [1, 23]])]


@pytest.mark.parametrize("series, shown", [(CURVES, {"bias"}), (MATRIX, {"Cy", "17", "23"})])
def test_labels_are_shown_as_written(series, shown):
    picture = ElementTree.fromstring(draw(Plot("Title", "across", "up", series), "svg"))
    assert {NAME, "Title", "across", "up", *shown} <= set(picture.itertext())


def test_each_plot_gets_a_file_inside_the_folder(tmp_path):
    paths = write_plots([Plot("../A: b", "", "", s) for s in (CURVES, MATRIX)], tmp_path / "out")
    assert paths == [tmp_path / "out/a-b.png", tmp_path / "out/a-b-2.png"]
    assert all(imread(path)[..., :3].std() > 0.02 for path in paths)
    with pytest.raises(VitalbandError, match="another folder"):
        write_plots([], paths[0])
