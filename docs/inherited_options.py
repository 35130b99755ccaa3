"""Shows each class on the site as `help` does, with the options that it inherits and without its internal members."""

import griffe

from aftershock.core.internal import is_internal


class InheritedOptions(griffe.Extension):
    def on_class_instance(self, *, cls, **_):
        if cls.docstring and cls.parent.is_module:
            cls.docstring.value = griffe.Docstring(griffe.dynamic_import(cls.path).__doc__).value

    def on_class_members(self, *, cls, **_):
        if cls.parent.is_module:
            real = griffe.dynamic_import(cls.path)
            for name in [name for name in cls.members if is_internal(real, name)]:
                cls.del_member(name)
