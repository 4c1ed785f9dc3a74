"""Write a variant of ZSOL as one function, and run it in the compiled loop of the built-in ones.

>>> import zsolbench as zb
>>> @zb.zsol.variant(vectors=1, output="average")
... def heavy_ball(state, step, momentum=0.5):
...     (velocity,) = state.vectors
...     velocity[:] = momentum * velocity + state.gradient
...     state.x[:] = state.project(state.x - step * velocity)
>>> zb.solve(zb.problems.get("cournot"), heavy_ball, budget=10_000, rng=0).x.round(1)
array([3.3])
"""

from zsolbench.methods.zsol.updates import State
from zsolbench.methods.zsol.variants import variant

__all__ = ["State", "variant"]
