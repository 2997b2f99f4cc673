"""Keeping a private constructor out of ``help()``."""

from __future__ import annotations

from abc import ABCMeta
from inspect import Signature

_HIDDEN = {"__init__", "__post_init__", "__annotations__", "__dataclass_fields__", "__match_args__"}


class PrivateConstructor(ABCMeta):
    """The type of classes whose objects users get from functions and ``from_`` methods."""

    __signature__ = Signature()

    def __dir__(cls) -> list[str]:
        return [name for name in super().__dir__() if name not in _HIDDEN]
