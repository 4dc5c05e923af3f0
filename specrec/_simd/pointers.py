"""Pointers to memory that nothing of another kind overlaps, and that tell LLVM so.

Otherwise every store to a position might have changed the generators' state, the bounds or the pointers themselves, and
all of them would be read again. With this they stay in registers through a loop. A plain pointer, such as `numbers`
gives, may still overlap anything.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model


class Apart(types.CPointer):
    """The numba type of such a pointer. Its kind is the type that it points to."""

    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype)
        self.name = f"{dtype}_apart"


register_model(Apart)(models.PointerModel)


def of_kind(access: Any, kind: str) -> Any:
    """Mark a load or a store for LLVM's type-based alias analysis."""
    module = access.module
    node = module.add_metadata([kind, module.add_metadata(["swarm memory"]), ir.IntType(64)(0)])
    access.set_metadata("tbaa", module.add_metadata([node, node, ir.IntType(64)(0)]))
    return access


@lower_builtin(operator.getitem, Apart, types.Integer)
def _read(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return of_kind(builder.load(builder.gep(values[0], [values[1]], inbounds=True)), signature.args[0].name)


@lower_builtin(operator.setitem, Apart, types.Integer, types.Any)
def _write(context: Any, builder: Any, signature: Any, values: Any) -> None:
    pointer, _, given = signature.args
    value = context.cast(builder, values[2], given, pointer.dtype)
    of_kind(builder.store(value, builder.gep(values[0], [values[1]], inbounds=True)), pointer.name)
