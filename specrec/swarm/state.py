"""The one structure that Python and every kernel share, passed as a single pointer, and the two kinds of kernel."""

import ctypes
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from specrec._simd.compiling import Kernel
from specrec._simd.lanes import DOUBLES, WORDS, primitive
from specrec._simd.pointers import Apart, of_kind

ROW = Apart(DOUBLES)
_TABLE = Apart(ROW)
_NUMBERS = Apart(types.float64)
_ADDRESS = types.voidptr

# k counts groups of particles and d coordinates. The spare lanes of the last group move, but their values never count.
# One more group, k = groups, has a candidate for leader in its first lane.
FIELDS = {
    "particles": types.int64,
    "groups": types.int64,
    "dimensions": types.int64,
    "low": _NUMBERS,  # [d]
    "high": _NUMBERS,  # [d]
    "position": _TABLE,  # [k][d]
    "velocity": _TABLE,  # [k][d]
    "best": _TABLE,  # [k][d], the papers' pBest
    "value": ROW,  # [k], the objective at `position`
    "best_value": ROW,  # [k]
    "present": ROW,  # [k], 1 for a particle and 0 for a spare lane
    "stalls": ROW,  # [k], iterations since `best` improved
    "neighbours": Apart(WORDS),  # [4k + side], where the neighbour's best starts, from `best[0]`
    "leader": _NUMBERS,  # [d], the papers' gBest
    "leader_value": types.float64,
    "random": Apart(WORDS),  # the generators' four words of state
    "scratch": ROW,  # for whichever kernel is running
    "draws": ROW,  # the same, for up to three numbers a particle
    "strays": Apart(types.int64),  # 2³²·k + d, for each coordinate that has left the box
    # The run
    "iteration": types.int64,
    "iterations": types.int64,
    "first_pending": types.int64,  # The groups from this one…
    "last_pending": types.int64,  # …to just before this one await their values.
    "target": types.float64,
    "history": _NUMBERS,  # [iteration & history_mask]
    "history_mask": types.int64,
    "failed": types.int64,
    "scatter": _ADDRESS,
    "run": _ADDRESS,
    "advance": _ADDRESS,
    "evaluate": _ADDRESS,
    # The algorithm
    "move": _ADDRESS,
    "proposes": types.int64,
    "propose": _ADDRESS,
    "confine": _ADDRESS,
    "constriction": types.float64,
    "inertia": types.float64,
    "cognitive": types.float64,
    "social": types.float64,
    "speed_limit": _NUMBERS,  # [d]
    # The objective
    "objective": _ADDRESS,
    "inner": _ADDRESS,  # a second objective, for the first to call
    "data": _NUMBERS,
    # Several runs in one call
    "problem": types.int64,
    "last_problem": types.int64,
    "seeds": Apart(WORDS),  # [4·problem + word]
    "terms": _NUMBERS,  # a row for each problem: the start of its `data`, which its result then replaces
}
_SLOTS = {name: slot for slot, name in enumerate(FIELDS)}
_C_TYPES: dict[Any, Any] = {types.int64: ctypes.c_int64, types.float64: ctypes.c_double}


class Swarm(ctypes.Structure):
    """`FIELDS` as Python sees them, and the annotation for the pointer that a kernel receives."""

    _fields_ = [(name, _C_TYPES.get(kind, ctypes.c_void_p)) for name, kind in FIELDS.items()]


class SwarmPointer(types.Type):
    """The numba type of a pointer to a `Swarm`."""


SWARM = SwarmPointer("swarm")
STEP = types.void(SWARM)
OBJECTIVE = DOUBLES(SWARM, ROW)


def step(function: Callable[..., None]) -> Kernel:
    """Make a kernel of `function(swarm)`, which changes the swarm."""
    return Kernel(function, STEP)


def objective(function: Callable[..., Any]) -> Kernel:
    """Make a kernel of `function(swarm, x)`, which gives the values of one group of particles."""
    return Kernel(function, OBJECTIVE)


@register_model(SwarmPointer)
class _SwarmModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: SwarmPointer) -> None:
        layout = ir.LiteralStructType([manager.lookup(field).get_value_type() for field in FIELDS.values()])
        super().__init__(manager, kind, layout.as_pointer())


@infer_getattr
class _SwarmAttributes(AttributeTemplate):
    key = SwarmPointer
    generic_resolve: Any = staticmethod(lambda _, name: FIELDS.get(name))


def _field(builder: Any, swarm: Any, name: str) -> Any:
    return builder.gep(swarm, [ir.IntType(32)(0), ir.IntType(32)(_SLOTS[name])], inbounds=True)


@lower_getattr_generic(SwarmPointer)
def _read(context: Any, builder: Any, _: Any, swarm: Any, name: str) -> Any:
    return of_kind(builder.load(_field(builder, swarm, name)), f"field {name}")


@lower_setattr_generic(SwarmPointer)
def _write(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    value = context.cast(builder, values[1], signature.args[1], FIELDS[name])
    of_kind(builder.store(value, _field(builder, values[0], name)), f"field {name}")


def _caller(result: Any) -> Any:
    """Kernels call each other by address. So each is compiled once, whatever it is combined with."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address, *arguments = values
        kind = ir.FunctionType(context.get_value_type(result), [argument.type for argument in arguments])
        return builder.call(builder.bitcast(address, kind.as_pointer()), arguments)

    return emit


@primitive
def call_step(_: Any, address: Any, swarm: Any) -> Any:
    return types.void(address, swarm), _caller(types.void)


@primitive
def call_objective(_: Any, address: Any, swarm: Any, row: Any) -> Any:
    return DOUBLES(address, swarm, row), _caller(DOUBLES)
