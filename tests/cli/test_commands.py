import json

import pytest

from tests.models import BEST_X, python
from zsolbench.cli import main

MODEL = """
from tests.models import market
print("a model may print")
problem = market({})

def stay(task):
    task.recommend(task.x0)
"""


def test_list(capsys):
    assert main(["list"]) == 0
    output = capsys.readouterr().out
    assert all(
        word in output for word in ("cournot-single-stage", "N=10", "zsol-accelerated", "standard")
    )


def test_a_model_file_with_scenarios_as_json_and_a_plot(tmp_path, capsys):
    (tmp_path / "my model.py").write_text(MODEL.format(""))
    (tmp_path / "demand.csv").write_text("demand\n9\n13\n")
    files = ["--scenarios", str(tmp_path / "demand.csv"), "--plot", str(tmp_path / "plot.pdf")]
    assert main(["solve", str(tmp_path / "my model.py"), "--json", "--seed", "0", *files]) == 0
    assert json.loads(capsys.readouterr().out)["x"] == pytest.approx([1.1 * BEST_X])
    assert (tmp_path / "plot.pdf").read_bytes().startswith(b"%PDF")


def test_a_failure_has_a_nonzero_status_and_valid_json(tmp_path, capsys):
    (tmp_path / "model.py").write_text(MODEL.format("objective=lambda x, y, w: (-1 - x[0]) ** 0.5"))
    assert main(["solve", str(tmp_path / "model.py"), "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["fun"] is None


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve cournout", "Did you mean 'cournot'"),
        ("solve cournot --set N=many", "N must be a number"),
        ("solve cournot --set N=1e12", "too large"),
        ("solve cournot --scenarios absent.csv", "absent.csv"),
        ("solve absent.py", "absent.py"),
        ("compare cournot --methods newton", "unknown method"),
    ],
)
def test_bad_input_is_one_line(words, message, capsys):
    assert main(words.split()) == 2
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_compare_with_a_method_from_a_file(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(MODEL.format(""))
    methods = ["--methods", "auto", f"{tmp_path / 'mine.py'}:stay"]
    assert (
        main(
            [
                "compare",
                "gauvin",
                *methods,
                "--runs",
                "2",
                "--budget",
                "100",
                "--output",
                str(tmp_path),
            ]
        )
        == 0
    )
    assert "stay" in capsys.readouterr().out and "stay" in (tmp_path / "report.html").read_text()


def test_a_missing_extra_gives_the_command():
    run = python(
        "-c",
        "import sys; sys.modules['cma'] = None; import zsolbench.__main__",
        "solve",
        "cournot",
        "--method",
        "cma",
    )
    assert run.returncode == 2 and "pip install cma" in run.stderr


def test_a_row_of_totals_is_refused_unless_the_check_is_off(tmp_path, capsys):
    (tmp_path / "w.csv").write_text("day,a,b\nMon,1,2\nTue,4,3\nTotal,5,5\n")
    command = ["solve", "cournot", "--scenarios", str(tmp_path / "w.csv")]
    assert main(command) == 2
    assert "row 4: 'Total' is the sum" in capsys.readouterr().err
    assert main([*command, "--no-check-totals"]) == 2
    assert "2 columns; expected 1" in capsys.readouterr().err
