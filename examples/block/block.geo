// A mould of 12 x 8 x 6 cm with a cooling channel through it.
// Mesh it with: gmsh -3 block.geo -o block.msh
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 0.12, 0.08, 0.06};
Cylinder(2) = {0.04, 0, 0.022, 0, 0.08, 0, 0.01};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};

e = 1e-4;
Physical Volume("mould") = {3};
Physical Surface("channel") = Surface In BoundingBox{0.03 - e, -e, 0.012 - e, 0.05 + e, 0.08 + e, 0.032 + e};

Mesh.MeshSizeMax = 0.014;
Mesh.MeshSizeFromCurvature = 10;
