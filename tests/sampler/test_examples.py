from typing import get_args

import pytest

from mixwell.examples.catalogue import Example, examples
from mixwell.sampler import sample
from mixwell.sampler.methods import AnyMethod
from mixwell.sampler.studies import AnyStudy
from tests.support.problems import LATENT, NAMES, example

# Any other example must pass. These must fail, with this finding about this move.
FAULTS = {
    "audit": ("wrong_conditional", "rate_shape_off_by_one"),
    "false_modes": ("separate_modes", None),
    "geweke": ("joint_not_kept", "g_factor_dropped"),
    "move_check": ("wrong_ratio", "scale_cubic_wrong_power"),
    "prior_check": ("prior_not_kept", "scale_no_jacobian"),
    "wrong_jacobian": ("mix_changes_answer", "ridge_no_jacobian"),
}
# Other tests compare the problems with their answers. The plug-in's example is too slow to run whole.
RUN_ELSEWHERE = {*NAMES, *LATENT, "fisher"}


@pytest.mark.parametrize("name", sorted({*examples(), *FAULTS} - RUN_ELSEWHERE))
def test_each_example_reaches_its_verdict(name):
    report = sample(**example(name)).report
    assert report.verdict == ("fail" if name in FAULTS else "pass"), report.findings
    if name in FAULTS:
        assert FAULTS[name] in {(each.code, each.move) for each in report.findings if each.severity == "fail"}


@pytest.mark.parametrize(("field", "union"), [("study", AnyStudy), ("method", AnyMethod)])
def test_every_study_and_method_has_an_example(field, union):
    kinds = {get_args(each.model_fields["kind"].annotation)[0] for each in get_args(get_args(union)[0])}
    assert kinds - {example(name).get(field, {}).get("kind", "mcmc") for name in examples()} == set()


@pytest.mark.parametrize(
    ("content", "description"),
    [
        (rb'{"name": "n", "model": "# One line.\n# Credit.\nmodel {}"}', "One line."),
        (b'{"name": "n", "model": "plugin:p"}', "n"),
        (b'{"model": "model {} # late"}', ""),
    ],
)
def test_an_example_is_described_by_its_comment_or_else_its_name(content, description):
    assert Example("file", content).description == description
