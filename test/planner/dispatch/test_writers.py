"""Each piece of the planner's state is written in one file only."""

import ast
from collections import defaultdict

from support import ROOT

PLANNER = ROOT / "wrsn_planner"
FOLDERS = ("dispatch", "store", "base")
MUTATORS = {"append", "add", "clear", "extend", "pop", "remove", "update"}


def written(node):
    """The expressions that a statement assigns to, deletes from or changes as a container."""
    if isinstance(getattr(node, "ctx", None), ast.Store | ast.Del):
        yield node
    elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") in MUTATORS:
        yield node.func.value


def foreign_writes(sources):
    """Writes like `other.name = ...`, where another file, and not this one, defines `name`."""
    defined, writes = defaultdict(set), []
    for file, text in sources.items():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ClassDef):
                fields = (line.target.id for line in node.body if isinstance(line, ast.AnnAssign))
                defined[file].update(fields)
            for target in written(node):
                while isinstance(target, ast.Subscript):
                    target = target.value
                if isinstance(target, ast.Attribute):
                    if ast.unparse(target.value) == "self":
                        defined[file].add(target.attr)
                    else:
                        writes.append((file, target.attr))
    anywhere = set().union(*defined.values())
    return {(file, name) for file, name in writes if name in anywhere - defined[file]}


def test_no_module_writes_anothers_state():
    files = [PLANNER / "planner.py", *(f for name in FOLDERS for f in PLANNER.glob(f"{name}/*.py"))]
    sources = {str(file.relative_to(PLANNER)): file.read_text() for file in files}
    # An assignment is a record that the ledger keeps.
    sources["dispatch/ledger.py"] += sources.pop("dispatch/assignment.py")
    assert foreign_writes(sources) == set()


def test_a_write_to_anothers_state_is_found():
    sources = {"owner": "class Agenda:\n    def __init__(self): self.queue = []"}
    for write in ("agenda.queue = []", "del self._agenda.queue[0]", "agenda.queue.remove(1)"):
        assert foreign_writes(sources | {"other": write}) == {("other", "queue")}
