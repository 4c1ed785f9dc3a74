"""The followers' equilibrium, its multipliers and its sensitivities.

`iterative` is a matrix-free solver, and `newton` one for constrained and stiff problems. Each
falls back on the next: `iterative` on `newton`, and that on the libraries in `affine`. `adjoint`
differentiates the answer, and `workspace` builds what they all need.
"""
