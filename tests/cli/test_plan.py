import json
import shlex

import pytest

import stepstress as ss
from stepstress._cli.main import main

QUESTIONS = ["allocate", "change-times", "evaluate", "smallest", "power", "predict"]
COUNTS = "--n 30 --failures 15 5 --stress 2 3 --lives 100 30 --link log_linear --use-stress 1"
PLAN = ss.FailureStepPlan(30, [15, 5], stress=[2, 3])


@pytest.fixture
def run(capsys):
    def run(command, status=0):
        assert main(["plan", *shlex.split(command)]) == status
        out, err = capsys.readouterr()
        assert not (out if status else err)
        return err if status else json.loads(out) if "--json" in command else out

    return run


@pytest.mark.parametrize("question", QUESTIONS)
def test_the_example_in_the_help_runs(run, question):
    example = run(f"{question} --help").partition("stepstress plan " + question + " --")[2]
    quick = {"power": 999, "change-times": 0, "evaluate": 0, "smallest": 0}.get(question)
    command = f"{question} --{example}".replace("\\\n", "") + f" --resamples {quick}" * (
        quick is not None
    )
    assert len(run(command).splitlines()) > 1
    assert isinstance(run(f"{command} --json"), dict)


def test_allocate(run):
    levels = run("allocate --total-failures 20 --criterion variance --lives 3 1 --json")["levels"]
    assert [level["failures"] for level in levels] == [15, 5]


def test_change_times(run):
    command = (
        "change-times --n 99 --stress 2 4 --rates 0.01 0.1 --use-stress 1 --resamples 0 --json"
    )
    assert run(command)["plans"][0]["plan"]["change_times"] == pytest.approx([138.629], rel=1e-5)


def test_evaluate_gives_the_figures_of_the_library_and_its_seed(run):
    document = run(f"evaluate {COUNTS} --resamples 200 --json")
    options = {"link": "log_linear", "use_stress": 1, "n_resamples": 200, "rng": document["seed"]}
    assert document["plans"] == [ss.evaluate_plan(PLAN, [1 / 100, 1 / 30], **options).to_dict()]


def test_plans_side_by_side(run):
    others = (
        "--versus '--change-at 50 --end-time 70' --versus '--n 40 --rates 1 2' --matching-clock"
    )
    plans = run(f"evaluate {COUNTS} {others} --resamples 0 --json")["plans"]
    assert [(p["plan"]["type"][:4], p["units"]) for p in plans] == [
        ("Fail", 30),
        ("Time", 30),
        ("Time", 30),
        ("Fail", 40),
    ]
    assert plans[1]["plan"]["end_failures"] == 20 and plans[2]["plan"]["end_time"] == 70
    assert plans[3]["life"] == pytest.approx(2)


def test_smallest_and_power_agree(run):
    test = "--stress 1 2 3 --rates 1 2 30 --link log_linear --seed 1 --resamples 20000 --json"
    found = run(f"smallest --failures 1 1 1 --power 0.8 {test}")
    power = run(f"power --failures {' '.join(map(str, found['failures']))} {test}")["tests"][0]
    assert found["reached"] >= 0.8 and found["n"] == sum(found["failures"])
    assert abs(power["power"] - found["reached"]) < 6 * power["monte_carlo_error"]


def test_predict(run):
    document = run("predict --n 30 --failures 15 5 --times 4 9 --now 12 --json")
    expected = ss.predict_failure(PLAN, [4, 9], now=12).level_end
    assert document["level_end"] == vars(expected)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "QUESTION"),
        ("allocate --stress 1 2", "needs --total-failures"),
        ("allocate --total-failures 9 --stress 1 2", "needs --use-stress"),
        ("allocate --total-failures 9 --stress 1 2 --use-stress 0 --minimum 5", "lower --minimum"),
        ("evaluate --n 5 --failures 2", "--rates or --lives"),
        ("evaluate --n 5 --failures 2 --lives 0", "--lives[0] is 0"),
        ("evaluate --n 5 --lives 1 --matching-clock", "needs a plan with --failures"),
        (f"evaluate {COUNTS} --versus '--link eyring'", "--versus takes plan options"),
        (f"evaluate {COUNTS} --baseline lognormal:sigma=1", "(--known-shape, which"),
        (f"smallest {COUNTS} --interval-ratio 1.1 --max-units 50", "--max-units 50 gives"),
        ("power --failures 3 3 --rates 1 2", "needs --link"),
        ("predict --n 5 --failures 2", "as --now"),
    ],
)
def test_refusals_speak_of_options(run, command, message):
    assert message in run(command, status=2)
