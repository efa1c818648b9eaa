"""Uses point one way at every depth of the source, and folders stay small."""

from pathlib import Path

import pytest
from imports import Crate

ROOT = Path(__file__).parents[2]
CRATES = ["src", "src/bin/yangprov"]
MOST_FILES = 12


def circles(root):
    """The shortest circle through each module that is in one, as the uses that make it."""
    uses, found = Crate(root).uses(), set()
    for start in list(uses):
        ways, seen = [(start, ())], set()
        for module, way in ways:
            if start in uses[module]:
                found.add(tuple(sorted([*way, uses[module][start]])))
                break
            ways += [(own, (*way, why)) for own, why in uses[module].items() if own not in seen]
            seen |= set(uses[module])
    return sorted(found)


@pytest.mark.parametrize("crate", CRATES)
def test_no_siblings_use_each_other(crate):
    found = circles(ROOT / crate)
    assert not found, "\n" + "\n".join("; ".join(circle) for circle in found)


def test_no_folder_has_more_than_twelve_files():
    folders = {file.parent for crate in CRATES for file in (ROOT / crate).rglob("*.rs")}
    sizes = {str(own.relative_to(ROOT)): len(list(own.glob("*.*"))) for own in folders}
    assert {name: size for name, size in sizes.items() if size > MOST_FILES} == {}


@pytest.mark.parametrize(
    ("way_back", "is_circle"),
    [
        ("use crate::top::a::A;", True),
        ("use super::super::{a::{self, A as Other}};", True),
        ("use crate::A;", True),
        ("use crate::top::Globbed;", True),
        ("fn f() { crate::top::a::f() }", True),
        ("use crate::top; fn f() { top::a::f() }", True),
        ("mod tests { use super::super::super::a::*; }", True),
        ("use crate::top::c::C;", True),
        ("use super::B; use crate::top::Own; use std::fmt::A;", False),
        ('/// [`crate::A`]\nconst X: (char, &str) = (\'"\', "crate::A");', False),
    ],
)
def test_a_circle_is_found_however_it_is_written(tmp_path, way_back, is_circle):
    files = {
        "lib.rs": "pub use top::A;",
        "top/mod.rs": "pub use a::A; pub use self::a::*; struct Own;",
        "top/a/mod.rs": "use super::b::B; pub struct A; pub struct Globbed; pub fn f() {}",
        "top/b/mod.rs": "pub struct B;",
        "top/b/deep.rs": way_back,
        "top/c/mod.rs": "pub struct C(crate::A);",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert bool(circles(tmp_path)) == is_circle
