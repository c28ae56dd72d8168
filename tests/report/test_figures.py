from xml.etree import ElementTree

import matplotlib
import pytest

from avartan.corpus_stats.figures import section_signs
from avartan.errors import InputError
from avartan.report.figures import house_style, new_figure, save_figure, shown
from avartan.tala import find_tala


def save(title, path):
    with house_style():
        figure, (axes,) = new_figure(shown(title), panels=1, columns=1, size=(2, 1))
        axes.set_axis_off()
        return save_figure(figure, path)


def test_a_name_stays_text_whatever_the_users_settings(tmp_path):
    with matplotlib.rc_context({"text.usetex": True}):
        assert save("A$AP_$ \\frac{ <ஆதி>\x07\udcff", tmp_path / "a.svg")
    assert "A$AP_$ \\frac{ <ஆதி>" in "".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert not save("ஆதி", tmp_path / "a.png")


@pytest.mark.parametrize("form", ["png", "pdf", "svg"])
def test_only_an_earlier_figure_is_replaced(tmp_path, form):
    path = tmp_path / f"a.{form}"
    save("one", path)
    first = path.read_bytes()
    save("two", path)
    assert path.read_bytes() != first
    path.write_bytes(b"mine")
    with pytest.raises(InputError, match="is not overwritten"):
        save("one", path)
    assert path.read_bytes() == b"mine"


def test_sections_are_signed_as_each_tradition_writes_them():
    assert section_signs(find_tala("tintal")) == {1: "×", 5: "2", 9: "0", 13: "3"}
    assert section_signs(find_tala("adi")) == {1: "×", 5: "5", 7: "7"}
    assert list(section_signs(find_tala("ektal"), drut=True)) == [1, 4, 7, 10]
