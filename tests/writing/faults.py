"""Finds every state in which a fault can leave a set of outputs, and checks each of them.

A store calls its `before` ahead of each operation. What it holds at that moment is what a kill
would leave, and an error raised there is a fault that the run lives to see.
"""

from contextlib import suppress
from itertools import count

from dpa_spark import DpaError
from dpa_spark._writing.options import Writing
from dpa_spark._writing.outputs import DocumentOutput, TableOutput
from dpa_spark._writing.publishing import Filled, filled, prepare, publish, refuse_unfinished

NAMES = ("out", "page.txt", "s.json")
PROVENANCE = ".page.txt.dpa-result"


class FolderOutput(TableOutput):
    def stage(self, version):
        for name in ("_SUCCESS", f"part-0-{version}", f"part-1-{version}"):
            self.files.write(f"{self.staged}/{name}", b"" if name[0] == "_" else version.encode())


def outputs_in(root, platform):
    # One token, so that states which differ only in it are explored once.
    return [
        kind(f"{root}/{name}", platform, Writing(overwrite=True), token="00000000-1-00000000")
        for kind, name in zip((FolderOutput, DocumentOutput, DocumentOutput), NAMES, strict=True)
    ]


def write(root, platform, version):
    folder, page, summary = outputs_in(root, platform)
    remembering = Filled(page, lambda: page.stage_result(version, version.encode()))
    publish([filled(folder, version), remembering], filled(summary, version))


def whole_set(version):
    names = [f"out/part-0-{version}", f"out/part-1-{version}", "page.txt", "s.json", PROVENANCE]
    return dict.fromkeys(names, version.encode()) | {"out/_SUCCESS": b""}


def visible(state, under=""):
    return {
        name: content
        for name, content in state
        if name.startswith(under)
        and (name == PROVENANCE or name[0] != ".")
        and not name.endswith("/")
    }


def is_whole(state, versions, under=""):
    return visible(state, under) in [visible(whole_set(each).items(), under) for each in versions]


def states_after(store, start, action, errors):
    """Those of a kill at each operation, and with `errors` those of an error at each."""
    states = set()
    for failing in count(-1):
        numbers = count()

        def before(failing=failing, numbers=numbers):
            states.add(store.snapshot())
            if next(numbers) == failing:
                raise OSError("injected")

        store.restore(start)
        store.before = before
        with suppress(*([Exception] if failing >= 0 else [])):
            action()
        store.before = lambda: None
        states.add(store.snapshot())
        if failing < 0:
            unharmed = store.snapshot()
        if not errors or failing + 1 >= next(numbers):
            return states, unharmed
    raise AssertionError


def explore(store, platform, replacing, errors_in_recovery):
    """The number of states that were checked."""
    root, versions = store.root, ["old", "new"] if replacing else ["new"]
    store.restore(frozenset())
    if replacing:
        write(root, platform, "old")
    waiting, done = states_after(
        store, store.snapshot(), lambda: write(root, platform, "new"), errors=True
    )
    assert {name for name, _ in done if not name.endswith("/")} == whole_set("new").keys()
    checked, outcomes = set(), set()
    while waiting:
        state = waiting.pop()
        checked.add(state)
        shown = sorted(name for name, _ in state)
        assert "s.json" not in shown or is_whole(state, versions), shown
        assert "out/_SUCCESS" not in shown or is_whole(state, versions, "out/"), shown
        store.restore(state)
        with suppress(DpaError):
            refuse_unfinished(f"{root}/out", platform)
            assert is_whole(state, versions, "out/") or not visible(state, "out/"), shown

        more, found = states_after(
            store, state, lambda: prepare(outputs_in(root, platform)), errors_in_recovery
        )
        assert is_whole(found, versions) or not (replacing or visible(found)), shown
        outcomes.add(visible(found).get("s.json"))
        waiting |= more - checked
    assert outcomes == {b"old" if replacing else None, b"new"}
    return len(checked)
