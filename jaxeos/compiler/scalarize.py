"""Expand the jaxpr of one point's calculation into a graph of scalars.

An array becomes a NumPy array of node numbers, so an operation that only moves data costs nothing.
"""

import math
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal

from jaxeos.compiler.accumulation import jacobian
from jaxeos.compiler.arrays import Nodes, flatten, unflatten
from jaxeos.compiler.graph import OPERATIONS, POINT, SHARED, Graph, Loop, Node, UnsupportedError
from jaxeos.compiler.indexing import MOVES, Indexing

_CALLS = {"jit", "closed_call", "custom_jvp_call", "custom_vjp_call", "remat2", "checkpoint"}
_COMBINE = {"sum": "add", "prod": "mul", "max": "max", "min": "min", "and": "and", "or": "or"}
_REDUCTIONS = {f"reduce_{name}": operation for name, operation in _COMBINE.items()}
_RUNNING = {f"cum{name}": operation for name, operation in _COMBINE.items()}
_SCATTERS = {"scatter": None} | {f"scatter-{name}": name for name in ("add", "mul", "min", "max")}
_LARGEST_WHOLE = 2.0**63 - 1024  # that is both a float64 and an int64
_LOGIC = {"and", "or", "not", "xor", "reduce_and", "reduce_or"}


def expand(jaxpr: ClosedJaxpr, mapped: Sequence[bool]) -> tuple[Graph, list[Nodes]]:
    """The graph and its outputs. Inputs that are not `mapped` are the same for all points."""
    graph, shared, own = Graph(), count(), count()
    inputs = []
    for aval, is_mapped in zip(jaxpr.in_avals, mapped, strict=True):
        _check_type(aval)
        if is_mapped:
            argument = next(own)
            inputs += [graph.record("input", (), (argument, k), POINT) for k in range(aval.size)]
        else:
            inputs += [graph.record("shared", (), next(shared), SHARED) for _ in range(aval.size)]
    for aval in jaxpr.out_avals:
        _check_type(aval)
    return graph, Scalarizer(graph, graph.one, POINT).run(jaxpr, unflatten(inputs, jaxpr.in_avals))


def _check_type(aval: Any) -> None:
    if getattr(aval.dtype, "kind", "") not in tuple("biuf") or aval.dtype == np.float16:
        raise UnsupportedError(f"numbers of type {aval.dtype}")


class Scalarizer(Indexing):
    """Interprets jaxprs inside `depth` loops, for the lanes in which `active` is true."""

    def __init__(self, graph: Graph, active: Node, depth: int) -> None:
        self.graph, self.active, self.depth = graph, active, depth

    def run(
        self, closed: Any, arguments: Sequence[Nodes], constants: Sequence[Nodes] = ()
    ) -> list[Nodes]:
        """An open jaxpr is given its `constants`."""
        jaxpr = getattr(closed, "jaxpr", closed)
        constants = constants or [*map(self.constant, getattr(closed, "consts", ()))]
        values = dict(zip(jaxpr.constvars, constants, strict=True))
        values.update(zip(jaxpr.invars, arguments, strict=True))

        def read(atom: Any) -> Nodes:
            return self.constant(atom.val) if isinstance(atom, Literal) else values[atom]

        for equation in jaxpr.eqns:
            results = self._evaluate(equation, *map(read, equation.invars))
            results = results if equation.primitive.multiple_results else [results]
            for variable, result in zip(equation.outvars, results, strict=True):
                is_single = variable.aval.dtype == np.float32
                values[variable] = self.apply("single", result) if is_single else np.asarray(result)
        return [read(atom) for atom in jaxpr.outvars]

    def _evaluate(self, equation: JaxprEqn, *operands: Any) -> Any:
        name, params = equation.primitive.name, equation.params
        if name in MOVES:
            return MOVES[name](*operands, **params)
        if name in _CALLS:
            return self.run(params.get("jaxpr") or params["call_jaxpr"], operands)
        if name == "convert_element_type":
            return self._convert(operands[0], equation.invars[0].aval, params["new_dtype"])
        if name in ("div", "rem") and _kind(equation) in "iu":
            return (self.quotient if name == "div" else self.remainder)(*operands)
        if name in _LOGIC and _kind(equation) != "b":
            raise UnsupportedError("the bits of an integer")
        if name in OPERATIONS:
            return self.apply(name, *operands)
        if name in _REDUCTIONS:
            return self.reduce(_REDUCTIONS[name], operands[0], params["axes"])
        if name in _RUNNING:
            return self.accumulate(_RUNNING[name], *operands, **params)
        if name in _SCATTERS and (name != "scatter" or params["update_jaxpr"] is None):
            return self.scatter(_SCATTERS[name], *operands, **params)
        if name == "scan":
            return self.scan(*operands, **params | _counts_of_scan(equation))
        if rule := getattr(self, f"on_{name}", None):
            return rule(*operands, **params)
        raise UnsupportedError(name)

    def constant(self, values: Any) -> Nodes:
        if np.iscomplexobj(values):
            raise UnsupportedError("complex numbers")
        return super().constant(values)

    def _convert(self, a: Nodes, source: Any, target: np.dtype) -> Nodes:
        _check_type(np.empty((), target))
        if target.kind == "b" and source.dtype.kind != "b":
            return self.apply("ne", a, self.graph.zero)
        if target.kind in "iu" and source.dtype.kind == "f":
            # As in XLA, NaN becomes zero, and what is out of range the nearest number in it.
            low, high = np.iinfo(target).min, min(np.iinfo(target).max, _LARGEST_WHOLE)
            whole = self.on_clamp(self.constant(low), self.truncate(a), self.constant(high))
            return self.apply("select", self.apply("eq", a, a), whole, self.graph.zero)
        return a

    def on_empty2(self, dtype: np.dtype, **_: Any) -> Nodes:
        """What the reverse of a `cond` keeps for the branch that was not taken."""
        return np.array(self.graph.zero)

    def on_platform_index(self, platforms: Sequence[Any]) -> Nodes:
        if None not in platforms:
            raise UnsupportedError("code for particular platforms")
        return self.constant(platforms.index(None))

    def on_jacobian(self, *operands: Nodes, of: Jaxpr) -> list[Nodes]:
        """See `numerics.jacobians`."""
        *constants, point = operands
        direction = [self.graph.record("direction", (), depth=self.depth) for _ in point]
        written_out = _WithoutTables(self.graph, self.active, self.depth)
        outputs = written_out.run(of, [point, np.array(direction)], constants)
        values, changes = outputs[: len(outputs) // 2], outputs[len(outputs) // 2 :]
        rows = jacobian(self.graph, direction, flatten(changes))
        like = [np.empty(each.shape + point.shape) for each in changes]
        return values + unflatten([node for row in rows for node in row], like)

    def on_custom_linear_solve(self, *operands: Nodes, const_lengths: Any, jaxprs: Any) -> Any:
        first = const_lengths.matvec + const_lengths.vecmat
        constants = operands[first : first + const_lengths.solve]
        return self.run(jaxprs.solve, [*constants, *operands[sum(const_lengths) :]])

    def on_cond(self, which: Nodes, *operands: Nodes, branches: Any, **_: Any) -> list[Nodes]:
        """A branch is run if any lane chose it, and its loops only for those that did."""
        if int(which) in self.graph.constants:
            return self.run(branches[int(self.graph.constants[int(which)])], operands)
        outcomes = []
        for index, branch in enumerate(branches):
            chosen = int(self.apply("and", self.active, self.equals(which, index)))
            values = Scalarizer(self.graph, chosen, self.depth).run(branch, operands)
            # What a branch only hands on keeps its node, and so its depth.
            handed_on = set(flatten(operands))
            new = [node for node in dict.fromkeys(flatten(values)) if node not in handed_on]
            guarded = dict(zip(new, self.graph.guard(chosen, new), strict=True))
            outcomes.append(unflatten([guarded.get(n, n) for n in flatten(values)], values))
        return [self.on_select_n(which, *cases) for cases in zip(*outcomes, strict=True)]

    def on_while(
        self,
        *operands: Nodes,
        cond_jaxpr: ClosedJaxpr,
        body_jaxpr: ClosedJaxpr,
        cond_nconsts: int,
        body_nconsts: int,
    ) -> list[Nodes]:
        """A lane that has finished keeps its values, so no point depends on its neighbours."""
        cond_constants = operands[:cond_nconsts]
        body_constants = operands[cond_nconsts : cond_nconsts + body_nconsts]
        initial = operands[cond_nconsts + body_nconsts :]

        def unfinished(scope: Scalarizer, state: Sequence[Nodes]) -> Nodes:
            return scope.run(cond_jaxpr, [*cond_constants, *state])[0]

        def with_flag(scope: Scalarizer, state: Sequence[Nodes]) -> list[Node]:
            anywhere = self.reduce("or", unfinished(scope, state).ravel(), [0])
            return flatten([self.apply("and", scope.active, anywhere), *state])

        entry = with_flag(self, initial)
        if entry[0] == self.graph.zero:
            return list(initial)
        carried = self._variables(len(entry))
        inside = Scalarizer(self.graph, carried[0], self.depth + 1)
        before = unflatten(carried[1:], initial)
        after = inside.run(body_jaxpr, [*body_constants, *before])
        # `vmap` makes one loop of several, each with its condition and its part of the first axes.
        if cond_jaxpr.out_avals[0].ndim:
            each, pairs = unfinished(inside, before).T, zip(after, before, strict=True)
            after = [self.apply("select", each, new.T, old.T).T for new, old in pairs]
        results, _ = self.graph.close(Loop(entry, carried, with_flag(inside, after)))
        return unflatten(results[1:], initial)

    def scan(
        self,
        *operands: Nodes,
        jaxpr: ClosedJaxpr,
        length: int,
        reverse: bool,
        num_consts: int,
        num_carry: int,
        **_: Any,
    ) -> list[Nodes]:
        """All lanes make the same passes. Each scalar that is read or stacked has its own table."""
        graph, order = self.graph, slice(None, None, -1 if reverse else 1)
        constants, initial = operands[:num_consts], operands[num_consts : num_consts + num_carry]
        if not length:
            stacks = [np.zeros((0, *aval.shape), np.int64) for aval in jaxpr.out_avals[num_carry:]]
            return [*initial, *stacks]
        entry = [graph.zero, *flatten(initial)]
        carried = self._variables(len(entry))

        def this_pass(sequence: Nodes) -> Nodes:
            nodes = [
                graph.find("lookup", (graph.table(column), carried[0]))
                if len(set(column)) > 1
                else column[0]
                for column in sequence[order].reshape(length, -1).T.tolist()
            ]
            return np.array(nodes, np.int64).reshape(sequence.shape[1:])

        read = map(this_pass, operands[num_consts + num_carry :])
        inside = Scalarizer(graph, self.active, self.depth + 1)
        outputs = inside.run(jaxpr, [*constants, *unflatten(carried[1:], initial), *read])
        updated = [graph.apply("add", carried[0], graph.one), *flatten(outputs[:num_carry])]
        stacked = outputs[num_carry:]
        results, columns = graph.close(Loop(entry, carried, updated, length, flatten(stacked)))
        passes = [unflatten(nodes, stacked) for nodes in zip(*columns, strict=True)]
        stacks = [
            np.array([each[k] for each in passes], np.int64).reshape(length, *like.shape)[order]
            for k, like in enumerate(stacked)
        ]
        return [*unflatten(results[1:], initial), *stacks]

    def _variables(self, number: int) -> list[Node]:
        return [self.graph.record("variable", (), depth=self.depth + 1) for _ in range(number)]


class _WithoutTables(Scalarizer):
    """Vertex elimination needs every product of a matrix written out."""

    most_unrolled_products = math.inf


def _counts_of_scan(equation: Any) -> dict[str, Any]:
    """JAX's versions state these differently. What is read or stacked has one more axis outside."""
    body = equation.params["jaxpr"]

    def unstacked(outside: Any, inside: Any) -> int:
        return sum(a.aval.ndim == b.ndim for a, b in zip(outside, inside, strict=True))

    carried = unstacked(equation.outvars, body.out_avals)
    return {"num_consts": unstacked(equation.invars, body.in_avals) - carried, "num_carry": carried}


def _kind(equation: JaxprEqn) -> str:
    return equation.outvars[0].aval.dtype.kind  # type: ignore[attr-defined]
