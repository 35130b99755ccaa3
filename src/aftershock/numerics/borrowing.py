"""Compiling without counting references to a function's arguments.

Numba counts a reference to every array in a named tuple whenever the tuple is passed on, and to one whenever it is read. In
a sampler that is much of the code. The caller holds its arguments until the call returns, so no count is needed.
"""

from collections import Counter
from typing import Any, NamedTuple

from numba.core import ir, types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _Loan(NamedTuple):
    """The number of an `argument`, and the `places` within its tuples that lead to a value."""

    argument: int
    places: tuple[int, ...] = ()

    def member(self, place: int) -> "_Loan":
        """That of the tuple's member."""
        return _Loan(self.argument, (*self.places, place))


class _Borrower(Lower):  # type: ignore[misc]
    """A variable that only ever names an argument, or a member of one, is read from the argument wherever it is used."""

    def init(self) -> None:
        super().init()
        self._loans: dict[str, _Loan] = {}
        if self.func_ir.func_id.is_generator:  # It outlives the call.
            return
        assignments = [each for _, block in sorted(self.blocks.items()) for each in block.find_insts(ir.Assign)]
        counts = Counter(each.target.name for each in assignments)
        for each in assignments:
            name, loan = each.target.name, self._loan_of(each.value)
            if loan and counts[name] == 1 and self._type_of(loan) == self.typeof(name):
                self._loans[name] = loan

    def _loan_of(self, value: Any) -> _Loan | None:
        if isinstance(value, ir.Arg):
            return _Loan(value.index)
        if isinstance(value, ir.Var):
            return self._loans.get(value.name)
        if not isinstance(value, ir.Expr) or value.op not in ("getattr", "static_getitem", "exhaust_iter"):
            return None
        whole = self._loans.get(value.value.name)
        if whole is None or not isinstance(kind := self._type_of(whole), types.BaseNamedTuple):
            return None
        if value.op == "getattr":
            return whole.member(kind.fields.index(value.attr)) if value.attr in kind.fields else None
        if value.op == "static_getitem":
            return whole.member(value.index % len(kind)) if isinstance(value.index, int) else None
        return whole  # It is about to be unpacked.

    def _type_of(self, loan: _Loan) -> Any:
        kind = self.fndesc.argtypes[loan.argument]
        for place in loan.places:
            kind = kind[place]
        return kind

    def lower_inst(self, inst: Any) -> None:
        if not (isinstance(inst, ir.Assign) and inst.target.name in self._loans):
            super().lower_inst(inst)

    def loadvar(self, name: str) -> Any:
        if (loan := self._loans.get(name)) is None:
            return super().loadvar(name)
        argument = self.fnargs[loan.argument]
        return self.builder.extract_value(argument, loan.places) if loan.places else argument

    def delvar(self, name: str) -> None:
        if name not in self._loans:
            super().delvar(name)

    def _alloca_var(self, name: str, fetype: Any) -> None:
        if name not in self._loans:
            super()._alloca_var(name, fetype)


@register_pass(mutates_CFG=True, analysis_only=False)
class BorrowingLowering(NativeLowering):  # type: ignore[misc]
    """In place of Numba's pass from its typed form to LLVM's."""

    _name = "borrowing_lowering"
    lowering_class = _Borrower
