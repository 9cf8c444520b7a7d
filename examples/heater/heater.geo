// A plate of 30 x 20 cm with two bolt holes, a copper inlay and a cooled edge.
// Mesh it with: gmsh -2 heater.geo -o heater.msh
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 0.3, 0.2};
Disk(2) = {0.08, 0.06, 0, 0.018};
Disk(3) = {0.08, 0.14, 0, 0.018};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2, 3}; Delete;};
Rectangle(5) = {0.18, 0.06, 0, 0.08, 0.08};
BooleanFragments{Surface{4, 5}; Delete;}{}

e = 1e-4;
inlay() = Surface In BoundingBox{0.18 - e, 0.06 - e, -e, 0.26 + e, 0.14 + e, e};
rest() = Surface{:};
rest() -= inlay();
Physical Surface("copper") = inlay();
Physical Surface("steel") = rest();
Physical Curve("cooled") = Curve In BoundingBox{-e, -e, -e, e, 0.2 + e, e};

Mesh.MeshSizeMax = 0.01;
Mesh.MeshSizeFromCurvature = 20;
