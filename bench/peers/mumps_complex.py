#!/usr/bin/python3
"""Time MUMPS's complex symmetric factorisation of the cloak's matrix.

Usage: mumps_complex.py LEVEL, with PETSC_DIR set to a complex PETSc. Prints JSON.
The symbolic analysis is left out, as it is done once a mesh.
"""
import json
import sys
import time

import numpy as np
from cloak_scipy import Cloak
from petsc4py import PETSc

if __name__ == "__main__":
    cloak = Cloak(int(sys.argv[1]))
    a = (cloak.empty - cloak.kq * cloak.mass(0.5 * cloak.design)).tocsr()
    matrix = PETSc.Mat().createAIJ(a.shape, csr=(a.indptr, a.indices, a.data))
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    pc = PETSc.PC().create()
    pc.setType("cholesky")
    pc.setFactorSolverType("mumps")
    seconds = []
    for _ in range(6):
        matrix.scale(1.001)
        pc.setOperators(matrix)
        start = time.perf_counter()
        pc.setUp()
        seconds.append(time.perf_counter() - start)
    print(json.dumps({"seconds": np.median(seconds[1:])}))
