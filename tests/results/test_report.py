import pickle
from xml.etree import ElementTree

import pytest

import sepmodel as sm
from sepmodel import states

BELL = states.isotropic(2, 0.9)


@pytest.mark.parametrize(
    "make",
    [
        lambda: sm.detect(BELL),
        lambda: sm.detect(BELL).details(),
        lambda: sm.maximize(BELL),
        lambda: sm.depth(states.ghz(3)),
        lambda: sm.fidelity(sm.Counts.simulate(BELL, 100), "ghz"),
        lambda: sm.verify(sm.detect(BELL).certificate),
        lambda: sm.verify(None),
        lambda: sm.classify(states.ghz(3)),
        lambda: sm.pairs(states.w(3)),
        lambda: sm.compare(BELL, "PST2"),
        lambda: sm.sweep("werner", [0.25], n_jobs=1),
    ],
)
def test_jupyter_shows_the_same_words_as_a_terminal(make):
    shown = make()
    html = ElementTree.fromstring(shown._repr_html_())
    assert " ".join(html.itertext()).split() == str(shown).split() == repr(shown).split()


def test_a_users_text_stays_text_in_jupyter(tmp_path):
    rows = sm.sweep([tmp_path / "<img src=x> & $x$.csv"], n_jobs=1)
    html = ElementTree.fromstring(rows._repr_html_())
    assert html.find(".//img") is None
    assert "<img src=x> & $x$.csv" in "".join(html.itertext())


def test_details_can_be_sent_to_another_process():
    details = sm.detect(BELL).details()
    assert pickle.loads(pickle.dumps(details))._repr_html_() == details._repr_html_()
