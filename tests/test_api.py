"""The public names and signatures, which every later release must keep.

After adding to them, write the list anew with `python scripts/update_api.py`.
"""

import importlib
import inspect
import runpy
from pathlib import Path

LIST = Path(__file__).with_name("api.txt")
PACKAGES = ["", ".core", ".core.filters", ".utils", ".io", ".rawio", ".sorting", ".analysis", ".plot", ".legacy"]
PACKAGES += [".preprocessing", ".viewer"]


def signature(function):
    """Return the parameters without their annotations. Defaults whose text depends on NumPy's version are `...`."""
    if inspect.isbuiltin(function):  # what Python can tell of these depends on its version
        return "(compiled)"
    parameters = inspect.signature(function).parameters.values()
    plain = (type(None), bool, int, float, str, type)
    shown = [
        parameter.replace(
            annotation=parameter.empty, default=parameter.default if isinstance(parameter.default, plain) else ...
        )
        for parameter in parameters
    ]
    return str(inspect.Signature(shown)).replace("Ellipsis", "...")


def describe(name, value, public):
    if not inspect.isclass(value):
        yield name + (signature(value) if callable(value) else "")
        return
    ours = [base for base in value.__mro__ if base.__module__.startswith("neofast")]
    constructors = (vars(base)[key] for base in ours for key in ("__new__", "__init__") if key in vars(base))
    constructor = next(constructors, None)
    bases = [base for base in ours[1:] if base in public]
    yield name + (signature(getattr(constructor, "__func__", constructor)) if constructor else "")
    if bases:
        yield f"    (is a {', '.join(base.__name__ for base in bases)})"
    members = {key: member for base in reversed(ours) for key, member in vars(base).items() if key[0] != "_"}
    for key, member in sorted(members.items()):
        function = getattr(member, "__func__", member)
        is_method = inspect.isfunction(function)
        if not any(hasattr(base, key) and (not is_method or getattr(base, key) is function) for base in bases):
            yield f"    .{key}" + (signature(function) if is_method else "")


def public_api():
    packages = [importlib.import_module(f"neofast{suffix}") for suffix in PACKAGES]
    names = {f"{one.__name__}.{name}": getattr(one, name) for one in packages for name in sorted(one.__all__)}
    public = {value for value in names.values() if inspect.isclass(value)}
    return [line for name, value in names.items() for line in describe(name, value, public)]


def test_the_public_api_is_as_listed():
    assert public_api() == LIST.read_text(encoding="utf-8").splitlines()


def test_the_stubs_declare_every_lazy_name():
    stubs = runpy.run_path(str(LIST.parents[1] / "scripts" / "update_api.py"))["stubs"]()
    assert len(stubs) >= 4
    assert {path: path.read_text(encoding="utf-8") for path in stubs} == stubs


if __name__ == "__main__":
    LIST.write_text("\n".join(public_api()) + "\n", encoding="utf-8")
