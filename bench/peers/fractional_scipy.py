#!/usr/bin/python3
"""Relaxations that are fractional on a large set, with NumPy and SciPy.

Usage: fractional_scipy.py PROBLEM LEVEL, for four of bench/problems. Prints JSON. It does not round.

Mehrotra's interior-point method fills the pieces between neighbouring values. Conjugate
gradients solve its equations, with the state on a coarse mesh as the preconditioner.
"""
import json
import sys
from dataclasses import dataclass
from typing import Callable

import numpy as np
from numpy import pi, sin
from scipy import sparse
from scipy.fft import dstn, idstn
from scipy.sparse.linalg import splu

Array = np.ndarray
TOLERANCE = 1e-6


@dataclass
class Problem:
    values: list[float]
    target: Callable[[Array, Array], Array]
    l2: float = 0
    l1: float = 0


PROBLEMS = {
    "plateau": Problem([-2, 2], lambda x, y: np.full_like(x, 0.02)),
    "bump": Problem([0, 1], lambda x, y: 0.06 * sin(pi * x) * sin(pi * y)),
    "sparse": Problem([-1, 0, 1], lambda x, y: 0.01 * sin(2 * pi * x) * sin(pi * y) * np.exp(x), l1=1e-6),
    "singular": Problem([-2, -1, 0, 1, 2], l2=1e-6, target=lambda x, y: (
        0.035 * sin(pi * x) * sin(pi * y) + 0.008 * sin(2 * pi * x) * sin(3 * pi * y))),
}


class Square:
    """Linear elements on squares that are cut along the rising diagonal, from Kronecker products."""

    def __init__(self, level: int) -> None:
        n = self.n = 2**level
        self.area, self.solves = n**-2.0, 0
        low, high = sparse.eye(n, n + 1), sparse.eye(n, n + 1, 1)
        a, b, c, d = (sparse.kron(i, j, "csr") for i in (low, high) for j in (low, high))
        self.inside = sparse.kron(*[sparse.eye(n - 1, n + 1, 1)] * 2, "csr")
        squares = sum(w * v.T @ v for w, v in ((2, a), (1, b), (1, c), (2, d), (1, a + b + d), (1, a + c + d)))
        self.mass = (self.area / 24 * squares).tocsr()
        self.load = (self.area / 6 * self.inside @ (2 * a + b + c + 2 * d).T).tocsr()
        self.inner_mass = (self.inside @ self.mass @ self.inside.T).tocsr()
        waves = 4 * sin(pi * np.arange(1, n) / (2 * n)) ** 2
        self.spectrum = np.add.outer(waves, waves)

    def solve(self, load: Array) -> Array:
        self.solves += 1
        return idstn(dstn(load.reshape(self.spectrum.shape), 1, workers=2) / self.spectrum, 1, workers=2).ravel()

    def pull_back(self, load: Array) -> Array:
        return self.load.T @ self.solve(load) / self.area

    def gradient(self, u: Array, target: Array) -> tuple[float, Array]:
        misfit = self.inside.T @ self.solve(self.load @ u) - target
        slope = self.mass @ misfit
        return misfit @ slope / 2, self.pull_back(self.inside @ slope)

    def hessian(self, u: Array) -> Array:
        return self.pull_back(self.inner_mass @ self.solve(self.load @ u))


def refinement(n: int) -> sparse.spmatrix:
    """Interpolate from the inner nodes of n/2 squares a side to those of n."""
    rows = sparse.eye(n - 1, format="csc")
    before, at, after = (rows[:, k:n - 3 + k:2] for k in range(3))
    pairs = ((at, at), (at, before), (at, after), (before, at), (after, at), (before, before), (after, after))
    return (sparse.kron(at, at) + sum(sparse.kron(i, j) for i, j in pairs)) / 2


class Preconditioner:
    def __init__(self, fine: Square, level: int) -> None:
        self.level, self.area, load, n = level, fine.area, fine.load, fine.n
        while n > 2**level:
            load, n = refinement(n).T @ load, n // 2
        line = sparse.diags([-1, 2, -1], [-1, 0, 1], (n - 1, n - 1))
        self.load, self.mass, self.stiffness = load.tocsr(), Square(level).inner_mass, sparse.kronsum(line, line)
        self.unseen = 0.3 * (pi * n) ** -4 * (n < fine.n)  # the Hessian on waves that this mesh lacks

    def factor(self, compliance: Array) -> None:
        self.compliance = compliance / (1 + self.unseen * compliance)
        coupling = self.load @ sparse.diags(self.compliance / self.area) @ self.load.T
        self.factors = splu(sparse.bmat([[self.mass, self.stiffness], [self.stiffness, -coupling]], "csc"))

    def apply(self, residual: Array) -> Array:
        load = self.load @ (self.compliance * residual)
        adjoint = self.factors.solve(np.concatenate([0 * load, load]))[len(load):]
        return self.compliance * (residual + self.load.T @ adjoint / self.area)


class Search:
    """Each piece has the distances from its two ends, and their duals."""

    # Of the present step: for each piece, and for each cell.
    stiffness: Array
    compliance: Array
    freedom: Array
    change: Array
    response: Array

    def __init__(self, problem: Problem, level: int) -> None:
        self.mesh, self.level = Square(level), level
        self.coarse = Preconditioner(self.mesh, min(level, max(6, level - 3)))
        line = np.linspace(0, 1, 2**level + 1)
        self.target = problem.target(*np.meshgrid(line, line, indexing="ij")).ravel()
        self.values = np.array(problem.values, float)
        self.prices = problem.l2 / 2 * self.values**2 + problem.l1 * abs(self.values)
        self.slopes = (np.diff(self.prices) / np.diff(self.values))[:, None]
        self.distances = [np.outer(np.diff(self.values) / 2, np.ones(4**level)) for _ in range(2)]
        self.evaluate()
        self.duals = [np.maximum(sign * self.costs, 0) + abs(self.costs).mean() for sign in (1, -1)]

    def evaluate(self) -> tuple[float, float]:
        """Return the objective and a lower bound."""
        u = self.values[0] + self.distances[0].sum(0)
        misfit, p = self.mesh.gradient(u, self.target)
        self.costs = p + self.slopes
        least = (np.outer(self.values, p) + self.prices[:, None]).min(0)
        return misfit + np.interp(u, self.values, self.prices).mean(), misfit + (least - p * u).mean()

    def solve(self, right: Array, accuracy: float) -> None:
        """Go on with (1/compliance + H) change = right."""
        residual = right - self.change / self.compliance - self.response
        search, last = 0 * residual, 1.0
        for _ in range(100):
            guess = self.coarse.apply(residual)
            energy = residual @ guess
            search, last = guess + energy / last * search, energy
            response = self.mesh.hessian(search)
            image = search / self.compliance + response
            length = energy / (search @ image)
            self.change += length * search
            self.response += length * response
            residual -= length * image
            if abs(residual) @ self.freedom <= accuracy * len(residual):
                break

    def direction(self, aims: list, accuracy: float) -> tuple[list[Array], list[Array], float]:
        pull = aims[0] / self.distances[0] - aims[1] / self.distances[1] - self.costs
        right = (pull / self.stiffness).sum(0) / self.compliance
        self.solve(right, accuracy)
        move = (pull - right + self.change / self.compliance) / self.stiffness
        primal = [move, -move]
        dual = [(aim - z * d) / x - z for aim, z, d, x in zip(aims, self.duals, primal, self.distances)]
        steepest = -min((d / x).min() for d, x in zip(primal + dual, self.distances + self.duals))
        return primal, dual, 0.995 / max(steepest, 0.995)

    def step(self) -> None:
        solves, pairs = self.mesh.solves, list(zip(self.distances, self.duals))
        mu = sum((x * z).mean() for x, z in pairs) / 2
        self.stiffness = sum(z / x for x, z in pairs)
        self.compliance, self.freedom = (1 / self.stiffness).sum(0), np.minimum(*self.distances).max(0)
        self.coarse.factor(self.compliance)
        self.change, self.response = 0 * self.compliance, 0 * self.compliance
        primal, dual, t = self.direction([0, 0], 0.3 * mu)
        reached = sum(((x + t * a) * (z + t * b)).mean() for (x, z), a, b in zip(pairs, primal, dual)) / 2
        aim = reached**3 / mu**2
        primal, dual, t = self.direction([aim - a * b for a, b in zip(primal, dual)], 0.3 * max(aim, mu / 5))
        for x, d in zip(self.distances + self.duals, primal + dual):
            x += t * d
        if self.mesh.solves - solves > 60 and self.coarse.level < self.level:
            self.coarse = Preconditioner(self.mesh, self.coarse.level + 1)


def main() -> None:
    search, bound = Search(PROBLEMS[sys.argv[1]], int(sys.argv[2])), 0.0
    for _ in range(100):
        value, proven = search.evaluate()
        bound = max(bound, proven)
        if value - bound <= TOLERANCE * value:
            print(json.dumps({"relaxed": value, "lower_bound": bound, "solves": search.mesh.solves}))
            return
        search.step()
    sys.exit("it did not converge")


if __name__ == "__main__":
    main()
