"""No file, and no folder, may depend on itself through others."""

import ast
from graphlib import CycleError, TopologicalSorter

from support import ROOT


def module_graph(root):
    """Imports inside functions and for type checking count too."""
    files = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for path in root.glob("wrsn_*/**/*.py")
    }
    graph = {}
    for name, path in files.items():
        found = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                found |= {module if module in files else node.module for module in inner}
        graph[name] = found & files.keys()
    return graph


def circle(graph, depth):
    """Among the modules' names cut to this many parts."""
    sorter = TopologicalSorter()
    for name, imported in graph.items():
        source, *targets = (".".join(module.split(".")[:depth]) for module in (name, *imported))
        sorter.add(source, *set(targets) - {source})
    try:
        sorter.prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_there_is_no_circle_of_packages_folders_or_files():
    graph = module_graph(ROOT)
    assert len(graph) > 100
    for depth in (1, 2, 3, 9):
        assert circle(graph, depth) is None


def test_a_circle_of_folders_is_found_though_it_hides_in_a_function(tmp_path):
    sources = {"a/one": "import wrsn_x.b.one", "a/two": "", "b/one": ""}
    sources["b/two"] = "def later():\n    from wrsn_x.a import two"
    for name, text in sources.items():
        path = tmp_path / "wrsn_x" / f"{name}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert set(circle(module_graph(tmp_path), 2)) == {"wrsn_x.a", "wrsn_x.b"}
    assert circle(module_graph(tmp_path), 9) is None
