"""Functions with two forms: machine code inside a kernel, and plain Python everywhere else."""

from collections.abc import Callable
from functools import partial, update_wrapper
from typing import Any

import numba
import numpy as np
from numba.extending import lower_builtin, type_callable, typeof_impl


class TwoForms:
    """For a kernel with no way in from Python. Numba's own object would jump to a null address when called."""

    def __init__(self, plain: Callable[..., Any], compiled: Any) -> None:
        update_wrapper(self, plain)
        self.plain, self.compiled = plain, compiled

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        with np.errstate(all="ignore"):  # machine code makes infinities in silence too
            return self.plain(*arguments, **named)


typeof_impl.register(TwoForms)(lambda forms, _: numba.typeof(forms.compiled))


def machine_form_of(plain: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Kernels call the decorated form instead of `plain`.

    It takes the types of the arguments, and returns a signature and the function that emits its code.
    """

    def register(definition: Callable[..., Any]) -> Callable[..., Any]:
        def typer(*kinds: Any) -> Any:
            return definition(*kinds)[0]

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return definition(*signature.args)[1](context, builder, signature, arguments)

        type_callable(plain)(lambda _: update_wrapper(partial(typer), definition))
        lower_builtin(plain, numba.types.VarArg(numba.types.Any))(emit)
        return plain

    return register
