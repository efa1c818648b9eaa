"""Which module of a Rust crate uses which, read from the paths in its source."""

import re
from collections import defaultdict

NOT_CODE = re.compile(
    r"""//[^\n]* | /\*.*?\*/ | \bb?r(\#*)".*?"\1 | "(?:\\.|[^"\\])*" | '(?:\\.[^']*|[^'\\])'""",
    re.S | re.X,
)
USE = re.compile(r"\buse\s+([^;]+);")
PATH = re.compile(r"(?<![\w:])\w+(?:::\w+)+")
INLINE_MODULE = re.compile(r"\bmod\s+(\w+)\s*\{")


def expand(tree):
    """The paths in `a::{b, c::{d as e}}`, each with the name that it binds."""
    prefixes, path, alias = [[]], [], None
    tokens = iter([*re.findall(r"\w+|[{},*]", tree), ","])
    for token in tokens:
        if token == "{":
            prefixes.append(prefixes[-1] + path)
            path = []
        elif token in ",}":
            if path:
                whole = prefixes[-1] + ([] if path == ["self"] else path)
                yield whole, alias or whole[-1]
            if token == "}":
                prefixes.pop()
            path, alias = [], None
        elif token == "as":
            alias = next(tokens)
        else:
            path.append(token)


def split_modules(module, code):
    """The code of `module`, and of each `mod name { … }` in it."""
    while found := INLINE_MODULE.search(code):
        depth, end = 1, found.end()
        while depth:
            depth += {"{": 1, "}": -1}.get(code[end], 0)
            end += 1
        yield from split_modules((*module, found[1]), code[found.end() : end - 1])
        code = code[: found.start()] + code[end:]
    yield module, code


class Crate:
    """A module is a tuple of names, and the crate's root is the empty one."""

    def __init__(self, root):
        self.code, self.files = {}, {}
        for file in sorted(root.rglob("*.rs")):
            parts = file.relative_to(root).with_suffix("").parts
            if parts[0] == "bin":
                continue
            is_folder = parts[-1] == "mod" or parts in [("lib",), ("main",)]
            code = NOT_CODE.sub(" ", file.read_text())
            for module, own in split_modules(parts[:-1] if is_folder else parts, code):
                self.code[module], self.files[module] = own, file.relative_to(root)
        self.imports = {
            module: [bound for tree in USE.findall(code) for bound in expand(tree)]
            for module, code in self.code.items()
        }

    def home(self, module, path, seen=()):
        """The module that defines what `path` names, through any re-exports. None if foreign."""
        name, *rest = path
        if (module, name) in seen:
            return None
        if name in ("crate", "self", "super") or (*module, name) in self.code:
            steps = {"crate": (), "self": module, "super": module[:-1]}
            inner = steps.get(name, (*module, name))
            found = self.home(inner, rest, seen) if rest else None
            return inner if found is None else found
        seen = (*seen, (module, name))
        for imported, bound in self.imports[module]:
            if bound == name:
                return self.home(module, imported + rest, seen)
        if re.search(rf"\b(struct|enum|trait|type|fn|const|static)\s+{name}\b", self.code[module]):
            return module
        for imported, bound in self.imports[module]:
            source = self.home(module, imported[:-1], seen) if bound == "*" else None
            if source is not None and (found := self.home(source, path, seen)) is not None:
                return found
        return None

    def uses(self):
        """For each module, the siblings that it or anything in it uses, each with one example."""
        found = defaultdict(dict)
        for module, code in self.code.items():
            paths = [[own for own in path if own != "*"] for path, _ in self.imports[module]]
            paths += [own.split("::") for own in PATH.findall(USE.sub("", code))]
            for path in paths:
                home = self.home(module, path) or ()
                for depth, (own, other) in enumerate(zip(module, home, strict=False), 1):
                    if own != other:
                        example = f"{self.files[module]} uses {'::'.join(path)}"
                        found[module[:depth]].setdefault(home[:depth], example)
                        break
        return found
