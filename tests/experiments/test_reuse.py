"""A stored row is reused only if the code and the data that made it are unchanged."""

import functools
import importlib.util
import shutil
import sqlite3
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import ROOT, stored_rows, timeless_rows

import icsim

CONFIG = "graph: {model: gnp, n: 5, p: 0.5}\nsolvers: ['mine:solve']\ntrials: 2\n"
TRIALS = Path("results/c/trials.csv")
FROM_HELPER = "import helper\ndef solve(problem, options, rng):\n    return helper.VALUE\n"


@pytest.fixture(autouse=True)
def in_an_empty_folder(cli, write):
    write("c.yaml", CONFIG)


def rates(config="c.yaml", **arguments):
    return icsim.run(config, **{"jobs": 1} | arguments)["rate"].tolist()


def study(solver):
    return {"experiment": "c", "graph": {"model": "gnp", "n": 5, "p": 0.5}, "solvers": [solver], "trials": 2}


def solver_returning(expression, top=""):
    imports = "import functools, glob, pathlib, sqlite3, subprocess, sys\nHERE = pathlib.Path(__file__).parent\n"
    return f"{imports}{top}\ndef solve(problem, options, rng):\n    return {expression}\n"


DEPENDENCIES = {
    "import": (FROM_HELPER, "helper.py", "VALUE = {}"),
    "late import": (solver_returning("__import__('helper').VALUE"), "helper.py", "VALUE = {}"),
    "package": (
        solver_returning("VALUE", "from tools.inner.values import VALUE"),
        "tools/inner/values.py",
        "VALUE = {}",
    ),
    "extended path": (
        solver_returning("far.VALUE", "sys.path.insert(0, str(HERE.parent / 'lib'))\nimport far"),
        "../lib/far.py",
        "VALUE = {}",
    ),
    "data": (solver_returning("int((HERE / 'value.txt').read_text())"), "value.txt", "{}"),
    "data at import": (solver_returning("VALUE", "VALUE = int((HERE / 'value.txt').read_text())"), "value.txt", "{}"),
    "cached data": (
        solver_returning("value()", "value = functools.cache(lambda: int((HERE / 'value.txt').read_text()))"),
        "value.txt",
        "{}",
    ),
    "through a library": (
        solver_returning("float(__import__('numpy').loadtxt(HERE / 'value.txt'))"),
        "value.txt",
        "{}",
    ),
}


@pytest.mark.parametrize(("source", "name", "content"), DEPENDENCIES.values(), ids=DEPENDENCIES)
def test_rows_follow_what_a_solver_imports_and_reads_and_move_with_the_study(write, source, name, content):
    write("old/study/c.yaml", CONFIG)
    write("old/study/mine.py", source)
    for value, stored in [(3, 2), (3, 2), (4, 4), (3, 4)]:
        write(Path("old/study", name), content.format(value))
        assert (rates("old/study/c.yaml"), len(stored_rows(TRIALS))) == ([value] * 2, stored)
    shutil.copytree("old", "new")
    write(Path("old/study", name), content.format(7))
    write("new/study/unrelated.py", "")
    assert (rates("new/study/c.yaml"), len(stored_rows(TRIALS))) == ([3, 3], 4)
    write(Path("new/study", name), content.format(5))
    assert rates("new/study/c.yaml") == [5, 5]


def test_a_model_s_files_count_and_workers_record_the_same_files(write):
    write("c.yaml", "graph: {model: 'mine:draw'}\nsolvers: [uncoded]\ntrials: 2\n")
    write("mine.py", "import helper, numpy\ndef draw(rng):\n    return numpy.eye(int(open('n.txt').read())) < 0\n")
    write("helper.py", "")
    write("n.txt", "3")
    assert rates(jobs=2) == rates(results="here") == [3, 3]
    assert timeless_rows(TRIALS) == timeless_rows("here/c/trials.csv")
    write("n.txt", "4")
    assert rates() == [4, 4]


@pytest.mark.filterwarnings("ignore:.*data/ has other files")
def test_a_new_file_in_a_listed_folder_or_in_place_of_a_missing_one_counts(write):
    optional = "def extra():\n    try:\n        return len(open('extra').read())\n    except OSError:\n        return 0"
    write("mine.py", solver_returning("len(glob.glob('data/*')) + extra()", optional))
    for count, name in enumerate(["data/a", "data/b", "extra"], 1):
        write(name, "x")
        assert rates() == [count] * 2


def test_a_run_s_own_outputs_do_not_change_the_folder_that_a_solver_lists(write):
    write("mine.py", solver_returning("len(list(HERE.glob('*.yaml')))"))
    rates()
    write("figures/c.png", "")
    assert (rates(), len(stored_rows(TRIALS))) == ([1, 1], 2)


def test_changed_rows_are_not_shown_and_the_message_says_why_and_how_to_keep_them(cli, write):
    write("mine.py", FROM_HELPER)
    write("helper.py", "VALUE = 3")
    rates()
    write("helper.py", "VALUE = 4")
    with pytest.warns(UserWarning, match=r"helper\.py has changed") as caught:
        assert icsim.load("c.yaml").empty
    assert "no longer gives this row" in cli("replay", TRIALS, 2, "--config", "c.yaml", status=2).stderr
    revision = int(str(caught[0].message).split("revision: ")[1].strip("`"))
    assert rates(study({"name": "mine:solve", "revision": revision})) == [3, 3]
    assert "helper.py has changed" in cli("run", "c.yaml", "--jobs", 1, "--shard", "1/1").stderr
    assert icsim.load("c.yaml")["rate"].tolist() == [4, 4]


def test_versions_stay_apart_when_results_are_merged(cli, write):
    write("mine.py", FROM_HELPER)
    for value, folder in [(3, "results"), (4, "other")]:
        write("helper.py", f"VALUE = {value}")
        rates(results=folder)
    assert "2 trials added" in cli("merge", "other").stdout
    assert (rates(), len(stored_rows(TRIALS))) == ([4, 4], 4)


@pytest.mark.parametrize("jobs", [1, 2])
def test_two_configs_each_run_their_own_helper(cli, write, jobs):
    for name, value in [("a", 3), ("b", 4)]:
        write(f"{name}/{name}.yaml", CONFIG)
        write(f"{name}/mine.py", FROM_HELPER)
        write(f"{name}/helper.py", f"VALUE = {value}")
    cli("run", "a/a.yaml", "b/b.yaml", "--jobs", jobs, "--shard", "1/1")
    assert [icsim.load(f"{name}/{name}.yaml")["rate"].tolist() for name in "ab"] == [[3, 3], [4, 4]]
    assert not {"mine", "helper"} & sys.modules.keys()


def test_editing_one_solver_keeps_the_rows_of_another(write):
    write("mine.py", FROM_HELPER)
    write("theirs.py", solver_returning("1"))
    write("c.yaml", CONFIG.replace("'mine:solve'", "'mine:solve', 'theirs:solve'"))
    for value in (3, 4):
        write("helper.py", f"VALUE = {value}")
        assert rates() == [value, value, 1, 1]
    assert len(stored_rows(TRIALS)) == 6


def test_a_module_on_the_import_path_is_looked_up_again(write, monkeypatch):
    write("study/c.yaml", CONFIG)
    write("study/mine.py", FROM_HELPER)
    for value in (3, 4):
        monkeypatch.syspath_prepend(write(f"v{value}/helper.py", f"VALUE = {value}").parent)
        assert rates("study/c.yaml") == [value] * 2


def test_a_solver_s_own_logs_and_scratch_files_do_not_count(write):
    body = "print(1, file=open('log', 'a'), flush=True) or (HERE / 'tmp').write_text(str(rng.random())) and 3"
    write("mine.py", solver_returning(f"({body}) + 0 * len((HERE / 'tmp').read_text())"))
    assert (rates(), rates(), Path("log").read_text()) == ([3, 3], [3, 3], "1\n1\n")


def test_rows_that_depend_on_another_program_are_computed_again_unless_a_revision_is_given(write):
    write("mine.py", solver_returning("int(subprocess.check_output([sys.executable, '-S', 'program.py']))"))
    write("program.py", "print(3)")
    assert rates(trials=3) == [3, 3, 3]
    write("program.py", "print(4)")
    with pytest.warns(UserWarning, match="cannot tell .* starts another process.*revision"):
        assert rates() == [4, 4]
    pinned = study({"name": "mine:solve", "revision": 1})
    assert (rates(pinned), rates(pinned), len(stored_rows(TRIALS))) == ([4, 4], [4, 4], 7)


def test_a_file_that_compiled_code_reads_cannot_go_stale(write):
    write("mine.py", solver_returning("float(scipy.io.mmread('value.mtx')[0, 0])", "import scipy.io"))
    write("value.mtx", "%%MatrixMarket matrix array real general\n1 1\n3\n")
    assert rates() == [3, 3]
    write("value.mtx", "%%MatrixMarket matrix array real general\n1 1\n4\n")
    with pytest.warns(UserWarning, match="uses mmread"):
        assert rates() == [4, 4]


def test_rows_that_list_no_files_are_loaded_but_computed_again(write):
    write("mine.py", solver_returning("3"))
    rates()
    pd.read_csv(TRIALS).assign(sources="", rate=9).to_csv(TRIALS, index=False)
    with pytest.warns(UserWarning, match="do not list the files"):
        assert icsim.load("c.yaml")["rate"].tolist() == [9, 9]
    with pytest.warns(UserWarning, match="computed anew"):
        assert rates(trials=1) == [3]


def test_rows_are_still_shown_where_their_data_file_is_missing(write):
    write("mine.py", solver_returning("int(open('value.txt').read())"))
    data = write("value.txt", "3")
    rates()
    data.unlink()
    with pytest.warns(UserWarning, match=r"value\.txt is missing"):
        assert icsim.load("c.yaml")["rate"].tolist() == [3, 3]


@pytest.fixture
def helper(write, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(write("loaded_helper.py", "VALUE = 3\ndef value(): return VALUE").parent)
    yield importlib.import_module("loaded_helper")
    del sys.modules["loaded_helper"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_rows_belong_to_the_module_that_is_loaded_and_not_to_its_edited_file(write, helper, jobs):
    config = study(lambda problem, options, rng: helper.value())
    write("loaded_helper.py", "VALUE = 4\ndef value(): return VALUE")
    assert rates(config, jobs=jobs) == [3, 3]
    importlib.reload(helper)
    assert rates(config) == [4, 4]


def test_a_named_solver_runs_its_helper_as_it_is_on_disk(write, helper):
    write("mine.py", FROM_HELPER.replace("helper", "loaded_helper"))
    write("loaded_helper.py", "VALUE = 4")
    assert (rates(), helper.VALUE, sys.modules["loaded_helper"]) == ([4, 4], 3, helper)


def constant(problem, options, rng, value):
    return value


def logged(function):
    @functools.wraps(function)
    def wrapper(*arguments):
        return function(*arguments)

    return wrapper


class Constant:
    def __init__(self, value):
        self.value = value

    @logged
    def solve(self, problem, options, rng):
        return self.value

    __call__ = solve


def with_attribute(value):
    def solve(problem, options, rng):
        return solve.value

    solve.value = value
    return solve


def with_class_attribute(value):
    class Settings:
        setting = value

    return lambda problem, options, rng: Settings.setting


@pytest.mark.parametrize(
    "make",
    [
        lambda value: functools.update_wrapper(functools.partial(constant, value=value), constant),
        lambda value: Constant(value).solve,
        Constant,
        with_attribute,
        with_class_attribute,
        lambda value: functools.partial(lambda table, *_: float(table["a"][0]), pd.DataFrame({"a": [value]})),
        lambda value: functools.partial(lambda line, *_: float(line(0)), np.poly1d([value])),
    ],
    ids=["named partial", "decorated method", "object", "attribute", "class attribute", "DataFrame", "library object"],
)
def test_a_callable_s_arguments_attributes_and_closures_count(make):
    assert [rates(study(make(value))) for value in (3, 4, 3)] == [[3, 3], [4, 4], [3, 3]]
    assert len(stored_rows(TRIALS)) == 4


def test_the_setter_of_a_property_counts():
    source = (
        "class Box:\n"
        "    value = property(lambda self: self.kept, lambda self, _: setattr(self, 'kept', {}))\n"
        "def solve(*_):\n"
        "    box = Box()\n"
        "    box.value = 0\n"
        "    return box.value"
    )
    with warnings.catch_warnings(action="ignore"):
        assert [rates(cell(source.format(value))) for value in (3, 4)] == [[3, 3], [4, 4]]


@pytest.mark.parametrize("kind", ["dict", "functools"])
def test_a_file_that_a_callable_has_cached_still_counts(write, kind):
    def fresh_solver():
        cache = {}
        read = functools.cache(lambda: int(Path("value.txt").read_text()))
        if kind == "functools":
            read()
            return lambda *_: read()
        return lambda *_: cache.get("value") or cache.setdefault("value", int(Path("value.txt").read_text()))

    write("value.txt", "3")
    config = study(fresh_solver())
    assert (rates(config), rates(config, trials=3), len(stored_rows(TRIALS))) == ([3, 3], [3, 3, 3], 3)
    write("value.txt", "4")
    assert rates(study(fresh_solver()), trials=3) == [4, 4, 4]


def test_a_callable_that_cannot_be_hashed_is_computed_again():
    database = sqlite3.connect(":memory:")
    config = study(lambda *_: database.execute("pragma user_version").fetchone()[0] + 3)
    assert rates(config) == [3, 3]
    database.execute("pragma user_version = 1")
    with pytest.warns(UserWarning, match="Connection, which cannot be hashed"):
        assert rates(config) == [4, 4]
    database.close()


SCRIPT = """
import pathlib, re, icsim, helper
from random import random
from numpy import exp
HERE, NAMES = pathlib.Path(__file__).parent, {"a", "b", re.compile("c")}
def solve(problem, options, rng):
    assert NAMES and exp and random
    return helper.VALUE + int((HERE / "value.txt").read_text())
study = {"experiment": "c", "graph": {"model": "gnp", "n": 5, "p": 0.5}, "solvers": [solve]}
print(len(icsim.run(study, trials=2, jobs=1)))
"""


def test_a_script_resumes_in_another_folder_and_with_more_trials(write):
    for folder, script in [("here", SCRIPT), ("there", "# more\n" + SCRIPT.replace("trials=2", "trials=3"))]:
        write(f"{folder}/helper.py", "VALUE = 1")
        write(f"{folder}/value.txt", "2")
        command = [sys.executable, write(f"{folder}/script.py", script)]
        assert subprocess.run(command, capture_output=True, text=True, check=True).stderr == ""
    assert [row["trial"] for row in stored_rows(TRIALS)] == ["0", "1", "2"]


def test_a_solver_that_calls_icsim_and_warns_is_reused(write):
    top = "import icsim, warnings"
    write("mine.py", solver_returning("warnings.warn('hm') or icsim.solve(problem, 'tabu')", top))
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert rates() == rates()
    assert ([str(warning.message) for warning in caught], len(stored_rows(TRIALS))) == (["hm", "hm"], 2)


READERS = {
    "json": "json.loads((HERE / 'value.txt').read_text())",
    "numpy": "float(numpy.fromfile(HERE / 'value.txt', sep=' ')[0])",
    "pandas": "float(pandas.read_csv(HERE / 'value.txt', header=None)[0][0])",
    "thread": "int(concurrent.futures.ThreadPoolExecutor(1).submit((HERE / 'value.txt').read_text).result())",
}


@pytest.mark.parametrize("reader", READERS.values(), ids=READERS)
def test_a_file_counts_whichever_library_reads_it(write, reader):
    write("mine.py", solver_returning(reader, "import concurrent.futures, json, numpy, pandas"))
    for value, stored in [(3, 2), (3, 2), (4, 4)]:
        write("value.txt", str(value))
        assert (rates(), len(stored_rows(TRIALS))) == ([value] * 2, stored)


@pytest.mark.parametrize("place", ["source", "option"])
def test_a_copied_study_follows_a_file_that_it_names_by_its_absolute_path(write, place):
    data = str(write("old/value.txt", "3"))
    path = repr(data) if place == "source" else "options['data']"
    write("old/mine.py", solver_returning(f"int(pathlib.Path({path}).read_text())"))
    options = f", data: '{data}'" * (place == "option")
    write("old/c.yaml", CONFIG.replace("'mine:solve'", f"{{name: 'mine:solve'{options}}}"))
    assert rates("old/c.yaml") == [3, 3]
    shutil.copytree("old", "new")
    assert (rates("new/c.yaml"), len(stored_rows(TRIALS))) == ([3, 3], 2)
    write("old/value.txt", "4")
    assert rates("new/c.yaml") == [4, 4]


def test_a_package_that_is_installed_in_editable_mode_is_found_and_tracked(write, monkeypatch):
    class Finder:  # as setuptools installs one for `pip install -e`
        @staticmethod
        def find_spec(name, path=None, target=None):
            return importlib.util.spec_from_file_location(name, package) if name == "lab" else None

    package = write("checkout/source/__init__.py", "")
    monkeypatch.setattr(sys, "meta_path", [*sys.meta_path, Finder])
    write("checkout/source/methods.py", FROM_HELPER.replace("import helper", "from lab import helper"))
    for value, stored in [(3, 2), (3, 2), (4, 4)]:
        write("checkout/source/helper.py", f"VALUE = {value}")
        assert (rates(study("lab.methods:solve")), len(stored_rows(TRIALS))) == ([value] * 2, stored)


def cell(text):
    exec(text, namespace := {"__name__": "__main__"})
    return study(namespace["solve"])


def test_a_callable_s_late_import_counts(write, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    for value, stored in [(3, 2), (3, 2), (4, 4)]:
        write("helper.py", f"VALUE = {value}")
        config = cell("def solve(*_):\n    import helper\n    return helper.VALUE")
        assert (rates(config), len(stored_rows(TRIALS))) == ([value] * 2, stored)


def test_a_callable_that_evaluates_text_is_computed_again():
    assert rates(cell("VALUE = 3\ndef solve(*_): return eval('VALUE')")) == [3, 3]
    with pytest.warns(UserWarning, match="it uses eval"):
        assert rates(cell("VALUE = 4\ndef solve(*_): return eval('VALUE')")) == [4, 4]


def test_a_notebook_s_cached_function_reaches_workers_which_import_libraries_late_and_log():
    config = cell(
        "import functools\n"
        "@functools.cache\n"
        "def count(n): return n and 1 + count(n - 1)\n"
        "def solve(*_):\n"
        "    import joblib, logging, networkx, scipy.stats, tempfile\n"
        "    logging.basicConfig(filename='log', level='INFO')\n"
        "    with tempfile.TemporaryDirectory():\n"
        "        logging.info(joblib.cpu_count(only_physical_cores=True))\n"
        "    return count(3)"
    )
    assert (rates(config, trial_limit=100), rates(config), len(stored_rows(TRIALS))) == ([3, 3], [3, 3], 2)


def test_a_run_says_so_if_its_rows_are_left_out_because_a_file_changed_meanwhile(write):
    top = "def edit(n):\n    if n == 6: (HERE / 'value.txt').write_text('4')"
    write("mine.py", solver_returning("edit(problem.n) or int((HERE / 'value.txt').read_text())", top))
    write("value.txt", "3")
    rates()
    with pytest.warns(UserWarning, match=r"value\.txt has changed"):
        assert rates(overrides={"graph.n": [5, 6]}) == [4, 4]


@pytest.mark.filterwarnings("error::UserWarning")
def test_undoing_an_edit_brings_the_rows_back_without_a_warning(write):
    write("mine.py", FROM_HELPER)
    for value in (3, 4):
        write("helper.py", f"VALUE = {value}")
        rates()
    write("helper.py", "VALUE = 3")
    assert icsim.load("c.yaml")["rate"].tolist() == [3, 3]


def draw(rng, n):
    return rng.random((n, n)) < 0.5


@pytest.mark.parametrize("graph", [{"model": "gnp", "n": 5, "p": 0.5}, {"model": draw, "n": 5}], ids=["gnp", "own"])
def test_the_rows_that_release_0_3_stored_for_plugins_load_whole_and_are_computed_again(write, monkeypatch, graph):
    write(TRIALS, (ROOT / "tests" / "stored" / "3-plugins.csv").read_bytes())
    write("mine.py", "import numpy as np\ndef solve(problem, options, rng):\n    return np.eye(problem.n)\n")
    write("windows.py", "def solve(problem, options, rng):\r\n    return 2\r\n")
    for function in (constant, draw):  # the sample comes from a script
        monkeypatch.setattr(function, "__module__", "__main__")
    partials = [{"name": functools.partial(constant, value=value), "label": f"v{value}"} for value in (3, 4)]
    config = study("uncoded") | {"graph": graph, "solvers": ["uncoded", "mine:solve", "windows:solve", *partials]}
    with pytest.warns(UserWarning, match="cannot tell"):
        assert icsim.load(config)["rate"].tolist() == [5, 5, 5, 5, 2, 2, 3, 3, 4, 4]
    write("windows.py", "def solve(problem, options, rng):\r\n    return 1\r\n")
    with warnings.catch_warnings(action="ignore"):
        assert "windows:solve" not in set(icsim.load(config)["solver"])
        assert rates(config) == [5, 5, 5, 5, 1, 1, 3, 3, 4, 4]
    assert all(icsim.load(config).query("solver != 'uncoded'")["key"].isin(pd.read_csv(TRIALS)["key"][20:]))
