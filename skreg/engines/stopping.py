"""Regularization by stopping an iteration early."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import lsqr
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.engines.base import Engine, Request, chosen
from skreg.engines.iterates import Iteration
from skreg.engines.traits import Refusal
from skreg.exceptions import ArgumentWarning, SelectionWarning
from skreg.iterative.bases import growing_sizes
from skreg.iterative.methods import KrylovIterates, StationaryIterates
from skreg.operators.adapters import has_adjoint, transpose_gap
from skreg.operators.svd import safe_norm
from skreg.problem.problem import Problem
from skreg.problem.result import Result
from skreg.selection import Auto
from skreg.selection.base import Rule, Selection
from skreg.selection.filtered import FilteredFamily
from skreg.selection.solved import Hint, SolvedFamily, Solver
from skreg.spectral.filters import Tikhonov

# Criteria of iterates are jagged, so a choice stands only once 40 % more have been tried.
_BEHIND = 0.7
# The counts that are tried lie 1 % apart, or 5 % where vectors are long and products costly.
_LONG_VECTOR, _FINE, _COARSE = 20_000, 100, 20
# Iterates differ from the pilot by several per cent, so it need not be accurate.
_PILOT_TOL, _PILOT_SETTLED = 1e-4, 1e-2
_ASYMMETRY = 1e-6  # ten times the rounding of single precision


class StoppingEngine(Engine):
    """The iterates of one method, of which a rule picks one."""

    refusals: tuple[Refusal, ...] = (  # type: ignore[misc]
        Refusal(
            lambda t: t.iteration.square and t.n_rows != t.n_features,
            "{method} needs a square X, counting the rows of positive weight",
            "Use method='lsqr'",
        ),
        Refusal(
            lambda t: not t.identity and t.preconditioner == "named",
            "Early stopping takes either L or a preconditioner, since L acts as one",
            "Leave one of them out",
        ),
        Refusal(
            lambda t: (
                t.iteration.process == "stationary"
                and (t.hybrid or not t.identity or t.preconditioner == "named")
            ),
            "{method} has no basis of search directions, so it takes no L, preconditioner or inner",
            "Use method='gmres'",
        ),
        Refusal(
            lambda t: t.needs.refits and t.iteration.square,
            "{rule} removes rows, and {method} needs a square X",
            "Use 'gcv'",
        ),
        Refusal(
            lambda t: t.needs.of_spectrum,
            "{rule} is not defined for early stopping, which computes no singular values",
            "Use 'auto', 'gcv' or 'cv'",
        ),
    )

    def __init__(self, problem: Problem, request: Request) -> None:
        super().__init__(problem, request)
        self.iterations = [Iteration(own, request) for own in problem.targets()]
        X = problem.data.matrix
        if self.iterations[0].method.symmetric and transpose_gap(X, X) > _ASYMMETRY:
            raise ValueError(
                f"method='{request.method}' needs a symmetric X. Use method='rrgmres' or 'lsqr'."
            )

    def family(self) -> SolvedFamily:
        return self._family(self.iterations)

    def solve(self, params: Array) -> Result:
        result = Result.join(list(map(self._at, self.iterations, params[:, 0].tolist())))
        if params.max() > (self.request.max_iter or np.inf):
            message = (
                "max_iter has no effect on counts that are given as n_iter; it only limits a "
                "rule's search. Leave it out."
            )
            return result.doubted(ArgumentWarning, message)
        return result

    def choose(self, rule: Rule) -> Result:
        if rule.shared:
            selection = self._search(self.iterations, rule)
            return chosen(self.solve(selection.params[:, None]), selection)

        def choose(target: int, own: Rule) -> Result:
            selection = self._search(self.iterations[target : target + 1], own)
            return chosen(self._at(self.iterations[target], int(selection.params[0])), selection)

        return self.choose_apart(rule, choose)

    def _at(self, iteration: Iteration, count: int) -> Result:
        """One target's iterate at this count."""
        cap, name = iteration.cap, self.request.method
        if iteration.method.process != "stationary" and min(count, *iteration.matrix.shape) > cap:
            if iteration.method.square:
                raise ValueError(
                    f"n_iter={count} needs a longer basis than the {cap} vectors that fit in "
                    "memory for this X. Lower n_iter, or use method='lsqr'."
                )
            exactly = {"atol": 0, "btol": 0, "conlim": 0, "iter_lim": count}
            z, _, count = lsqr(iteration.matrix, iteration.target, **exactly)[:3]
            return iteration.described(iteration.result(z, iteration.n_fixed + count), count, None)
        result, iterates = iteration.solve(count), iteration.iterates
        count = iterates.reach(count)
        basis = iterates.run.right.stack[:count] if isinstance(iterates, KrylovIterates) else None
        result = iteration.described(result, count, basis)
        if not (isinstance(iterates, StationaryIterates) and iterates.diverged):
            return result
        message = (
            f"method='{name}' diverges on this X, whose diagonal is too small beside its other "
            "entries. Use method='lsqr' or 'gmres'."
        )
        if self.request.rule is None:
            raise ValueError(message)
        return result.doubted(ConvergenceWarning, message)

    def _family(self, iterations: list[Iteration]) -> SolvedFamily:
        data = self.problem.data if len(iterations) > 1 else iterations[0].problem.data

        def make_solver(target: int, rows: Array | None) -> Solver:
            if rows is None:
                return iterations[target].solve
            own = iterations[target].problem
            fold = Iteration(own.with_data(own.data.take(rows)), self.request)
            return lambda count: fold.solve(count, with_dof=False)

        return SolvedFamily(
            data, data.tally, make_solver, lambda j: self._hint(iterations[j]), counts=[0]
        )

    def _search(self, iterations: list[Iteration], rule: Rule) -> Selection:
        """Iterate until the rule's choice, for these targets, lies well behind."""
        family, first = self._family(iterations), iterations[0]
        cap = min(first.cap, self.request.max_iter or first.cap)
        spacing = _FINE if max(family.data.shape) <= _LONG_VECTOR else _COARSE
        counts, limit = family.counts or [], 0
        while True:
            limit = min(max(2 * limit, 16), cap)
            while counts[-1] < limit:
                following = min(counts[-1] + max(counts[-1] // spacing, 1), limit)
                reached = max(each.iterates.reach(following) for each in iterations)
                if reached <= counts[-1]:
                    break
                counts.append(reached)
                for solve in family.solvers:  # in order, so that no iteration is run twice
                    solve(float(reached))
                self.request.report(f"iterate {reached}")
            selection = rule.select(family)
            is_missed = selection.doubts and not rule.needs.stand_in
            is_behind = selection.params[0] <= _BEHIND * limit and not is_missed
            if is_behind or counts[-1] < limit or rule.grid is not None:
                return selection
            if limit == cap:
                message = (
                    f"The rule had not stopped after {cap} iterations. Raise max_iter, or use "
                    "TikhonovRegressor."
                )
                unfinished = [message] * int(selection.params[0] == cap)
                return replace(selection, doubts=selection.doubts or unfinished)

    def _hint(self, iteration: Iteration) -> Hint:
        """The default rule's Tikhonov solution, which the iterates should come close to."""
        problem = iteration.problem
        if has_adjoint(problem.data.X):
            plain = Request(Auto(), self.request.planner, tol=_PILOT_TOL)
            pilot = plain.engine(problem, Auto()).fit()
            doubts = tuple(text for text, kind in pilot.doubts if kind is SelectionWarning)
            hint = Hint(pilot.noise_std[0], coef=lambda: pilot.coef[0], doubts=doubts)
            return (
                hint if pilot.noise is None else replace(hint, has_signal=pilot.noise.has_signal[0])
            )
        projector, z = iteration.fresh_projector(), np.zeros(iteration.matrix.shape[1])
        for size in growing_sizes(iteration.cap):
            projector.grow(size)
            family = FilteredFamily(
                projector.spectrum(), Tikhonov(), problem.data, spectrum_only=True
            )
            kept = Tikhonov().factors(family.spectrum.values, Auto().select(family).params)
            previous, z = z, family.spectrum.solve(kept)[0][:, 0]
            if projector.exhausted or safe_norm(z - previous) <= _PILOT_SETTLED * safe_norm(z):
                break
        coef = iteration.result(z, 0).coef[0]
        return Hint(family.noise_std[0], coef=lambda: coef, has_signal=family.has_signal[0])
