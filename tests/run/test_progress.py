import pytest

import trirls
from problems import SHAPES, random_classes


@pytest.mark.parametrize("shape", ["narrow", "wide"])
def test_a_callback_gets_each_step(shape):
    steps = []
    model = trirls.fit(*SHAPES[shape](), progress=steps.append)
    assert [(step.objective, step.deviance, step.cg_steps) for step in steps] == [
        (step.objective, step.deviance, step.cg_steps) for step in model.history
    ]


def test_an_error_in_the_callback_stops_the_job():
    def refuse(step):
        raise LookupError("enough")

    with pytest.raises(LookupError, match="enough"):
        trirls.cross_validate(*SHAPES["wide"](), progress=refuse)


def test_the_bar_goes_to_stderr(capsys):
    trirls.fit(*random_classes(500, 5, 20), progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "left" in err
    assert "20/20 models, done in" in err.splitlines()[-1]
