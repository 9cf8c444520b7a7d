// Two materials, a hole whose centre is a node of no cell, and overlapping groups.
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {2, 1, 0}; Point(5) = {1, 1, 0}; Point(6) = {0, 1, 0};
Point(7) = {0.5, 0.5, 0}; Point(8) = {0.3, 0.4, 0}; Point(9) = {0.7, 0.4, 0}; Point(10) = {0.5, 0.7, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 6}; Line(6) = {6, 1};
Line(7) = {2, 5}; Line(8) = {8, 9}; Line(9) = {9, 10}; Line(10) = {10, 8};
Curve Loop(1) = {1, 7, 5, 6}; Curve Loop(2) = {8, 9, 10}; Plane Surface(1) = {1, 2};
Curve Loop(3) = {7, -4, -3, -2}; Plane Surface(2) = {3};
Physical Surface("soft iron") = {1};
Physical Surface("all") = {1, 2};
Physical Curve("hole") = {8, -9, 10};
Physical Curve(77) = {3};
Physical Point("centre") = {7};
Mesh.MeshSizeMax = 0.3;
