"""The crate's imports run one way."""

import graphlib
import re
from pathlib import Path

SOURCE = Path(__file__).parent.parent / "src"
# Each line may use only the lines above it, and itself without a cycle.
LAYERS = [
    "error simd tuning trace context memory",
    "points sort grid locate interpolate task",
    "kernel",
    "engine",
    "plan",
    "estimate select stats image stream lowess",
    "fitted",
    "python",
]


def imports(folder, prefix):
    """For each module of a folder, the others that its files name by a path with this prefix."""
    names, graph = {path.stem for path in folder.iterdir()} - {"lib", "mod"}, {}
    for name in names:
        code = "".join(
            path.read_text("utf-8") for path in [*folder.glob(f"{name}.rs"), *folder.glob(f"{name}/**/*.rs")]
        )
        paths = re.findall(rf"{prefix}(\{{[^;]*|\w+)", re.sub(r"//.*", "", code))
        graph[name] = {word for path in paths for word in re.findall(r"\w+", path)} & names - {name}
    return graph


def test_each_module_uses_only_earlier_layers():
    graph, layer = imports(SOURCE, "crate::"), {name: k for k, line in enumerate(LAYERS) for name in line.split()}
    assert [(name, used) for name in graph for used in graph[name] if layer[used] > layer[name]] == []
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(layer)


def test_no_folder_has_a_cycle():
    for folder in (path for path in SOURCE.rglob("*") if path.is_dir()):
        own = "::".join(["crate", *folder.relative_to(SOURCE).parts])
        graph = imports(folder, f"(?:{own}|super)::")
        assert set(graphlib.TopologicalSorter(graph).static_order()) == set(graph)
