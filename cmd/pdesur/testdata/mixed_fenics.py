"""Solve the state of mixed.toml for the control in a result folder, with FEniCS.

Prints the largest difference from the stored state, and the objective.
"""
import sys

import dolfin as df
import meshio
import numpy as np

grid = meshio.read(sys.argv[1] + "/solution.vtu")
points, cells, control = grid.points[:, :2], grid.cells[0].data, grid.cell_data["control"][0]
mesh, editor = df.Mesh(), df.MeshEditor()
editor.open(mesh, "triangle", 2, 2)
editor.init_vertices(len(points))
editor.init_cells(len(cells))
for i, point in enumerate(points):
    editor.add_vertex(i, point)
for i, cell in enumerate(cells):
    editor.add_cell(i, cell.astype(np.uintp))
editor.close()
nodes, constants, facets = (df.FunctionSpace(mesh, *e) for e in (("CG", 1), ("DG", 0), ("CR", 1)))


def sample(space, formula):
    f = df.Function(space)
    f.vector()[:] = formula(*space.tabulate_dof_coordinates().T)
    return f


u, y, v = df.Function(constants), df.TrialFunction(nodes), df.TestFunction(nodes)
u.vector()[:] = control[np.argsort([constants.dofmap().cell_dofs(i)[0] for i in range(len(cells))])]
# With one point, the rule reads a Crouzeix-Raviart function at the centre of each facet.
neumann = sample(facets, lambda x, y: np.where(y > 0.2 - 1e-9, 2, x - y))
centre = df.ds(metadata={"quadrature_degree": 1})
owner = df.TestFunction(constants)
top = sample(constants, lambda x, y: 0 * x)
on_top = df.MeshFunction("size_t", mesh, 1, 0)
df.CompiledSubDomain("on_boundary && x[1] > 0.2 - 1e-9").mark(on_top, 1)
ds_top = df.ds(subdomain_data=on_top, subdomain_id=1)
lengths = df.assemble(owner * ds_top).get_local()
top.vector()[:] = df.assemble((5 + df.SpatialCoordinate(mesh)[0]) * owner * ds_top).get_local() / (lengths + 1e-300)

a = (sample(constants, lambda x, y: 1 + 999 * (x > 0.18)) * df.dot(df.grad(y), df.grad(v))
     + sample(constants, lambda x, y: 30 * y) * y * v) * df.dx + top * y * v * ds_top
load = (sample(nodes, lambda x, y: 100 * np.sin(20 * x)) + u) * v * df.dx + neumann * v * centre
state = df.Function(nodes)
df.solve(a == load, state, df.DirichletBC(nodes, sample(nodes, lambda x, y: 1 + y * y), "on_boundary && x[0] < 1e-9"))
error = state - sample(nodes, lambda x, y: 1 + x * y)
objective = df.assemble((sample(constants, lambda x, y: 1.0 * (y > 0.05)) * error**2 + 1e-7 * u**2) / 2 * df.dx)
print(abs(state.compute_vertex_values() - grid.point_data["state"]).max(), repr(objective))
