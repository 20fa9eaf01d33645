"""How many operations are compiled. A slowdown that changes no result shows here."""

from collections import Counter

import jax
import jax.numpy as jnp
import numpy as np

import jaxeos as je
from jaxeos.compiler.printer import Printer
from jaxeos.compiler.scalarize import expand
from jaxeos.compiler.schedule import schedule
from jaxeos.numerics.jacobians import with_jacobian
from jaxeos.numerics.linear import eliminate
from jaxeos.numerics.newton import iterate


def operations(function, shared, point):
    """What is computed once, and for each point."""
    leaves = [False] * len(jax.tree.leaves(shared)) + [True] * len(jax.tree.leaves(point))
    printer = Printer(jax.make_jaxpr(function)(shared, point), leaves, 8, inline=False)
    return Counter(printer.shared_operations), Counter(printer.operations)


def outline(function):
    graph, outputs = expand(jax.make_jaxpr(function)(1.0), [True])
    steps = schedule(graph, outputs)[1]
    names = [graph.names[step.target] if step.kind == "compute" else step.kind for step in steps]
    return [name for name in names if name in ("loop", "branch", "end", "exp", "log", "sqrt")]


def test_a_diagonal_jacobian_costs_its_diagonal():
    _, each = operations(lambda _, v: jax.jacfwd(lambda v: jnp.exp(v) * v)(v), (), np.ones(9))
    assert each == {"input": 9, "exp": 9, "mul": 9, "add": 9}


def test_what_the_points_share_is_done_once():
    once, each = operations(lambda a, t: t / jnp.log(a), np.ones(4), 1.0)
    assert (once, each) == ({"shared": 4, "log": 4, "div": 4}, {"input": 1, "mul": 4})


def test_an_invariant_leaves_its_loop_and_an_unused_variable_is_dropped():
    def function(t):
        return iterate(lambda s: ((jnp.exp(s[0]) * jnp.log(t), jnp.sqrt(s[1])), True), (t, t), 5)[0]

    assert outline(function) == ["log", "loop", "exp", "end"]


def test_what_only_a_branch_needs_is_inside_it():
    def function(t):
        return jax.lax.cond(t > 0, lambda: jnp.exp(jnp.log(t)), lambda: t) + jnp.log(t)

    assert outline(function) == ["log", "branch", "exp", "end"]


def test_the_code_of_a_dense_newton_step_grows_in_proportion_to_its_unknowns():
    def step(matrix, v):
        residuals, jacobian = with_jacobian(lambda v: v * jnp.exp(matrix @ v), v)
        return eliminate(jacobian, residuals)[0]

    small, large = (operations(step, np.ones((n, n)), np.ones(n))[1].total() for n in (20, 60))
    assert large <= 3 * small


def test_a_jacobian_of_pc_saft_stays_small():
    def jacobian(fluid, point):
        return with_jacobian(lambda at: fluid.phase(*point[:3], at, True), point[3])

    fluid, x = je.pcsaft(["ethanol", "hexane"], k_ij=0.03).fluid, np.array([0.5, 0.5])
    point = 300.0, 1e5, x, fluid.phase_start(300.0, 1e5, x, True)
    assert operations(jacobian, fluid, point)[1].total() < 1600
