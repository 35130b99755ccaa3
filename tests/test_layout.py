"""What `lint-imports` cannot hold: no circles between files, and models that need only the public base."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import grimp
import pytest

import aftershock as af

FUNCTIONAL = sorted((Path(af.__file__).parent / "models/functional").glob("*.py"))


def test_no_files_import_each_other_even_inside_functions():
    graph = grimp.build_graph("aftershock", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "aftershock.extend.chart" in imports["aftershock.extend.style"]  # That import stands inside a function.
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(graph.modules)


@pytest.mark.parametrize("file", FUNCTIONAL, ids=lambda file: file.stem)
def test_the_functional_models_use_public_names_alone(file):
    nodes = list(ast.walk(ast.parse(file.read_text())))
    imported = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    imported |= {
        f"{node.module}.{alias.name}" for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names
    }
    outside = {name for name in imported if name.startswith("aftershock") and ".models.functional." not in name}
    assert outside <= {f"aftershock.extend.{name}" for name in af.extend.__all__}
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    private = {name for name in used | defined if name.startswith("_") and not name.endswith("__")}
    assert private <= defined
    assert not private & {*dir(af.Model), *dir(af.Fit), *dir(af.Trend)}


@pytest.mark.slow
def test_matplotlib_waits_until_something_is_drawn(tmp_path):
    code = """
import sys
import aftershock as af

study = af.Study(data={"synthetic": True, "ages": [60, 95]}, models=["lee-carter", "age-jumps"], paths=50)
results = af.compute_study(study)
print("matplotlib" in sys.modules, af.plot.residuals(results.fits["lee-carter"]) and "matplotlib" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["False", "True"]
    assert not list(tmp_path.iterdir())
