"""Call one kernel from another by its address.

Calling it by name would compile a second copy of it into the caller. By address, one loop serves
every kind of covariance and every layout of the data, and runs the very code that Python calls.
"""

import functools
import zlib
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from emaccel.kernel import compiling
from emaccel.kernel.algebra import inner_product
from emaccel.kernel.shapes import Builder, Context, Signature

Address = tuple[int, int]  # Of the machine code, and a checksum of its signature.


_known: dict[tuple[Any, ...], Address] = {}


@functools.cache
def can_call_by_address() -> bool:
    """It rests on numba's private calling convention, which is tried out in an untested version."""
    if compiling.IS_TESTED_NUMBA:
        return True
    try:
        vector = np.arange(3.0)
        caller = numba.njit(lambda address, left, right: call(address, 0.0, (left, right)))
        return bool(caller(address_of(inner_product, vector, vector), vector, vector + 1) == 8)
    except Exception:  # A changed interface may fail in any way.
        return False


def address_of(kernel: Any, *examples: Any) -> Address:
    """The machine address of a kernel for its examples' types. It is compiled if need be."""
    # numba's own look at the types is slow. Were this key too coarse, `call` would refuse.
    key = (kernel, _outline(examples))
    if key not in _known:
        argument_types = tuple(map(numba.typeof, examples))
        kernel.compile(argument_types)
        compiled = kernel.overloads[argument_types]
        pointer = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        _known[key] = pointer, _checksum(compiled.signature.return_type, argument_types)
    return _known[key]


def _outline(examples: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(
        _outline(x) if type(x) is tuple else (type(x), getattr(x, "ndim", 0)) for x in examples
    )


def _checksum(result_type: Any, argument_types: tuple[Any, ...]) -> int:
    return zlib.crc32(str([types.unliteral(x) for x in (result_type, *argument_types)]).encode())


@intrinsic
def call(context: Context, address: Any, example: Any, arguments: Any) -> Any:
    """Call a kernel on a tuple of arguments. Its result has the type of `example`.

    Other types than those that it was compiled for raise a TypeError.
    """
    result_type, arguments = types.unliteral(example), types.unliteral(arguments)
    argument_types = tuple(arguments)

    def generate(context: Context, builder: Builder, signature: Signature, values: Any) -> Any:
        convention = context.call_conv
        pointer, checksum = cgutils.unpack_tuple(builder, values[0])
        expected = checksum.type(_checksum(result_type, argument_types))
        with cgutils.if_unlikely(builder, builder.icmp_signed("!=", checksum, expected)):
            convention.return_user_exc(builder, TypeError, ("a kernel has another signature",))
        function_type = convention.get_function_type(result_type, argument_types)
        function = builder.inttoptr(pointer, function_type.as_pointer())
        unpacked = cgutils.unpack_tuple(builder, values[2])
        status, result = convention.call_function(
            builder, function, result_type, argument_types, unpacked
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return result_type(address, result_type, arguments), generate


@intrinsic
def _checksum_for(context: Context, example: Any, arguments: Any) -> Any:
    result_type, arguments = types.unliteral(example), types.unliteral(arguments)

    def generate(context: Context, builder: Builder, signature: Signature, values: Any) -> Any:
        return context.get_constant(types.int64, _checksum(result_type, tuple(arguments)))

    return types.int64(result_type, arguments), generate


@compiling.inlined
def call_either(address: Any, example: Any, arguments: Any, others: Any) -> Any:
    """`call`, on whichever of two tuples has the kernel's types. One caller then serves both."""
    if address[1] == _checksum_for(example, arguments):
        return call(address, example, arguments)
    return call(address, example, others)
