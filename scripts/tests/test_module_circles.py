"""The check for circles of imports, on small crates whose module `b` imports `a`."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SCRIPT = Path(__file__).resolve().parent.parent / "module_circles.py"
CRATE = {
    "lib.rs": """
        mod a; mod b; mod c;
        pub use b::{Frame, inner::{self, Host as Machine}};
        pub use b::globbed::*;
        pub use c::Leaf;
        fn helper() {}
    """,
    "a/mod.rs": "",
    "b/mod.rs": "use crate::a::Thing; pub struct Frame; pub mod globbed;",
    "b/globbed.rs": "pub const fn starred() {}",
    "c.rs": "pub struct Leaf;",
}


def check(files):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (CRATE | files).items():
            file = Path(folder, "src", name)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text)
        return subprocess.run([sys.executable, SCRIPT, folder], capture_output=True, text=True, check=False)


class Circles(unittest.TestCase):
    def test_every_way_to_name_another_module_closes_the_circle(self):
        for file, text in [
            ("a/mod.rs", "use crate::b::Frame;"),
            ("a/mod.rs", "use crate::{Leaf, Frame,};"),
            ("a/mod.rs", "use crate::{c::{self, Leaf}, b as other};"),
            ("a/mod.rs", "use crate::Machine;"),
            ("a/mod.rs", "use crate::inner::Host;"),
            ("a/mod.rs", "use crate::starred;"),
            ("a/mod.rs", "use crate::MadeByAMacro;"),
            ("a/mod.rs", "use crate::*; fn f(_: Frame) {}"),
            ("a/mod.rs", "use super::Frame;"),
            ("a/mod.rs", "fn f<'x>(_: &'x u8) { let _ = ('\"', crate::b::make::<u8>(), '}'); }"),
            ("a/mod.rs", "macro_rules! m { () => { $crate::Frame }; }"),
            ("a/mod.rs", "mod tests { use super::super::b; }"),
            ("a/mod.rs", "mod tests {} use super::b;"),
            ("a/deep/er.rs", "use super::super::{Thing, super::Frame};"),
        ]:
            with self.subTest(text):
                ran = check({file: "\n" + text})
                self.assertEqual(ran.returncode, 1)
                self.assertRegex(ran.stderr, f"a imports b at .*{file}:2")
                self.assertIn("b imports a at", ran.stderr)

    def test_a_longer_circle_is_given_whole(self):
        ran = check({"a/mod.rs": "use crate::Leaf;", "c.rs": "use crate::Frame;"})
        for step in ["a imports c", "c imports b", "b imports a"]:
            self.assertIn(step, ran.stderr)

    def test_what_only_looks_like_an_import_passes(self):
        for file, text in [
            ("a/mod.rs", "use crate::{Leaf, helper, a::Own};"),
            ("a/mod.rs", "/// See [`crate::Frame`].\n/* crate::b */"),
            ("a/mod.rs", 'const S: [&str; 2] = ["\\" crate::b", r#"" crate::b"#];'),
            ("a/mod.rs", "pub(crate) struct Frame; mod tests { use super::Frame; }"),
            ("a/mod.rs", "use other::b::Frame;"),
            ("a/deep.rs", "use super::b;"),
        ]:
            with self.subTest(text):
                ran = check({file: text})
                self.assertEqual((ran.returncode, ran.stderr), (0, ""))
