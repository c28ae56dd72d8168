from pathlib import Path
from types import SimpleNamespace

import pytest
from hydra import compose, initialize_config_dir

from avartan.corpora import Clip
from avartan.errors import AvartanError, UsageError
from avartan.resources import shipped_folder
from avartan.training.study.leaks import shipped_leaks
from avartan.training.study.models import model_config
from avartan.training.study.plan import read_plan
from avartan.training.study.small_corpus_cv import CappedKFold

CONF = shipped_folder("conf")
STUDIES = sorted(path.stem for path in (CONF / "experiment").glob("*.yaml") if "/study:" in path.read_text())


def config_of(experiment, *overrides):
    with initialize_config_dir(str(CONF), version_base="1.3"):
        return compose("train", [f"experiment={experiment}", "corpus=x", "run_dir=y", *overrides])


def clip(name, *, piece=None, split=None, tala="adi"):
    return Clip(name, Path(f"{name}.wav"), Path(f"{name}.beats"), tala, None, split, piece or name)


@pytest.mark.parametrize("experiment", STUDIES)
def test_every_study_has_a_plan_and_no_model_of_it_is_chosen_on_the_test(experiment):
    config = config_of(experiment)
    plan = read_plan(config)
    assert all(figure.condition in plan.methods[figure.method].conditions for figure in plan.published)
    assert {figure.corpus for figure in plan.published} <= {None, *config.data.sources}
    for name, model in plan.models.items():
        assert model.kind == "file" or model_config(config, plan, name).test is False


def test_the_mixture_model_sits_out_inference():
    methods = read_plan(config_of("thesis")).methods
    assert [name for name, method in methods.items() if "none" not in method.conditions] == [
        "hmm-m",
        "ampf-m",
    ]


def test_a_model_goes_with_its_last_method():
    assert list(read_plan(config_of("holzapfel-grill", "study.methods.gmm-bt=null")).models) == ["cnn"]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("study.initialisations=0", "whole number"),
        ("study.conditions=[tempi]", "not 'tempi'"),
        ("study.reference=cnn", "one of cnn-pp"),
        ("study.methods.cnn-pp.model=gmm", "needs a network"),
        ("study.methods.cnn-pp.model=rnn", "not 'rnn'"),
        ("+study.methods.cnn-pp.conditions=[tempo]", "no condition tempo"),
        ("+study.methods.cnn-pp.modle=cnn", "modle"),
        ("+study.methods.magic.model=cnn", "unknown method"),
        ("+study.models.cnn.changes.fold=1", "same clips"),
        ("+study.models.mine={kind:file,path:absent.safetensors}", "no such weights"),
        ("study.published=[{where:x,method:y,scores:{f:1}}]", "not 'f'"),
        ("+study.models.gmm.network=mynet.Tiny", "patterns have none"),
        ("+study.models.cnn.network=3", "dotted path"),
    ],
)
def test_mistakes_are_named(override, message):
    with pytest.raises(AvartanError, match=message):
        read_plan(config_of("holzapfel-grill", override))


def test_few_recordings_are_each_left_out_whole():
    clips, splitter = [clip("a1", piece="a"), clip("a2", piece="a"), clip("b")], CappedKFold(folds=5, val=0)
    assert splitter.fold_count(clips) == 2
    found = sorted(splitter.divide(clips, fold=fold) for fold in range(2))
    assert found == [["test", "test", "train"], ["train", "train", "test"]]
    with pytest.raises(UsageError, match="takes two recordings"):
        splitter.fold_count(clips[:2])


def test_a_leak_is_reported_only_where_a_shipped_model_is_used(tmp_path):
    def leaks(*arguments):
        config = config_of(*arguments)
        tests = [("corpus", clip(name)) for name in ("Some Singer - Koti Janmani", "Another Kriti")]
        fold = SimpleNamespace(
            config=config, sources={"corpus": SimpleNamespace(path=tmp_path)}, clips=lambda _: tests
        )
        return shipped_leaks(read_plan(config), [fold])

    assert not leaks("cmr-two-fold")
    for override in ("init_from=shipped", "study.conditions=[none]"):
        (leak,) = leaks("cmr-two-fold", override)
        assert "1 test clip" in leak and "Saraga" in leak
