// Package linalg solves the sparse symmetric systems of finite elements.
//
//   - [Poisson] solves the five- or seven-point equation on a box by sine
//     transforms, without a matrix.
//   - [LDL] is a supernodal LDLᵀ factorisation, real or complex symmetric, in a
//     nested-dissection order found by [Analyze].
//   - [CG] is preconditioned conjugate gradients over any [Operator], and
//     [Multigrid] is CG with a smoothed-aggregation preconditioner.
//
// Every solver is threaded, gives the same bits for any number of threads, and
// reuses its workspace, so one value serves one goroutine at a time.
//
// The package is written by hand because gonum has no sparse matrices, and its
// sine transform and dense products are serial and several times slower.
package linalg
