"""The layout's rules, and the examples in the docstrings."""

import ast
import doctest
import graphlib
import importlib
import re
import sys
from pathlib import Path

import pytest

from tests.mutants.faults import FAULTS
from viterbium.hdl.decoding.decoder import CORES
from viterbium.hdl.families.family import FAMILIES
from viterbium.scripts import cli, commands
from viterbium.scripts.console import flag_of
from viterbium.sim_model.decoding.description import ALGORITHMS
from viterbium.sim_model.streams.stage import STAGES

ROOT = Path(__file__).parent.parent
LAYERS = ["sim_model", "hdl", "toolchain", "boards", "lab", "scripts"]
SOURCES = [path for layer in LAYERS for path in sorted((ROOT / layer).rglob("*.py"))]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


def test_imports_run_one_way_and_the_model_needs_only_numpy():
    libraries = {"sim_model": {"numpy"}, "hdl": {"numpy", "amaranth"}}
    for path in SOURCES:
        layer = path.relative_to(ROOT).parts[0]
        for package, *inside in imports_of(path):
            if package == "viterbium":
                assert LAYERS.index(inside[0]) <= LAYERS.index(layer), path
            elif layer in libraries:
                assert package in libraries[layer] | sys.stdlib_module_names, path


def files_imported():
    """By each source file, those of ours that it imports."""
    names = {path: path.relative_to(ROOT).with_suffix("").parts for path in SOURCES}
    files = {tuple(part for part in name if part != "__init__"): p for p, name in names.items()}

    def file_of(inside):
        return files.get(tuple(inside)) or file_of(inside[:-1])

    return {
        path: {file_of(inside) for package, *inside in imports_of(path) if package == "viterbium"}
        for path in SOURCES
    }


def test_no_two_files_import_each_other_however_indirectly():
    assert len(list(graphlib.TopologicalSorter(files_imported()).static_order())) == len(SOURCES)


def test_no_two_folders_import_each_other_however_indirectly():
    """Nested folders count apart. An `__init__.py` only lists public names, and does not count."""
    folders = graphlib.TopologicalSorter()
    for path, needed in files_imported().items():
        for other in needed:
            if "__init__.py" not in (path.name, other.name) and path.parent != other.parent:
                folders.add(path.parent, other.parent)
    assert len(list(folders.static_order())) > len(LAYERS)


def test_one_file_imports_amaranths_private_modules():
    def is_private(name):
        return name[0] == "amaranth" and any(part.startswith("_") for part in name)

    users = [path for path in SOURCES if any(map(is_private, imports_of(path)))]
    assert users == [ROOT / "toolchain" / "netlist.py"]


def things_tested_for(path):
    """The names and the strings in a file's comparisons, `match` cases and `isinstance` calls."""
    for node in ast.walk(ast.parse(path.read_text())):
        is_call = isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance"
        if is_call or isinstance(node, ast.Compare | ast.pattern):
            for part in ast.walk(node):
                if isinstance(part, ast.Constant | ast.Name | ast.Attribute):
                    yield ast.unparse(part).rpartition(".")[2]


def test_only_a_decoders_own_folder_tests_for_it():
    decoders = {*map(repr, ALGORITHMS), *(kind.__name__ for kind in ALGORITHMS.values())}
    for path in SOURCES:
        if path.relative_to(ROOT).parts[1] != "decoders":
            assert not decoders.intersection(things_tested_for(path)), path


def test_no_stage_asks_which_other_stages_there_are():
    """It could do so only through the link or the planner, or by a stage's class or name."""
    classes = {base.__name__ for kind in STAGES.values() for base in kind.__mro__}
    paths = [path for path in SOURCES if path.parent.name in ("stages", "sync")]
    for path in paths:
        for name in imports_of(path):
            assert not {"system", "Link", "STAGES"}.intersection(name), path
        assert not classes.intersection(things_tested_for(path)), path
        for node in ast.walk(ast.parse(path.read_text())):
            assert getattr(node, "attr", None) not in ("stages", "link"), path
            if isinstance(node, ast.Compare) and ".name " in ast.unparse(node):
                assert not any(repr(name) in ast.unparse(node) for name in STAGES), path
    assert len(paths) > 40


def test_only_the_families_and_the_catalogue_test_for_a_family():
    families = {*map(repr, FAMILIES), *(type(family).__name__ for family in FAMILIES.values())}
    for path in SOURCES:
        if path.parent.name != "families" and path.name != "catalogue.py":
            assert not families.intersection(things_tested_for(path)), path


def test_every_algorithm_has_a_core():
    assert ALGORITHMS.keys() == CORES.keys()


@pytest.mark.parametrize(
    "path", [str(path.relative_to(ROOT)) for path in SOURCES if ">>> " in path.read_text()]
)
def test_docstring_examples(path):
    module = importlib.import_module(".".join(("viterbium", *Path(path).with_suffix("").parts)))
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_every_mutant_finds_its_place():
    for fault in FAULTS:
        source = (ROOT / fault.file).read_text()
        assert compile(fault.plant(source), fault.file, "exec") != compile(
            source, fault.file, "exec"
        )
    assert len(FAULTS) >= 40


def test_what_a_message_quotes_is_an_option():
    """The command respells a quoted name as a flag, so any other name must stand bare."""
    parameters = (cli.viterbium.get_command(None, name).params for name in commands.NAMES)
    flags = {flag for each in parameters for p in each for flag in (*p.opts, *p.secondary_opts)}
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Raise) or str(getattr(node, "name", "")).endswith("lack_of"):
                for name in re.findall(r"(?<!`)`([a-z][a-z0-9_]*)[=`]", ast.unparse(node)):
                    is_option = flags & {flag_of(name), flag_of(f"no_{name}")}
                    assert is_option or name in commands.NAMES, (path, name)
